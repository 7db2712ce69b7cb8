"""Household assets against income, holding age and family size fixed."""

import binsmodels as bm

res = bm.ols("nettfa ~ bins(inc) + age + C(fsize)", bm.datasets.load("savings")).fit()
print(res.summary())

ax = res.plot()
ax.figure.savefig("quickstart.png", dpi=120)
print("\nThe plot is in quickstart.png.")
