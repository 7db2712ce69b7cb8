"""Household assets against income, holding age and family size fixed."""

import matplotlib.pyplot as plt

import binsmodels as bm

res = bm.ols("nettfa ~ bins(inc) + age + C(fsize)", bm.datasets.load("savings")).fit()
print(res.summary())

res.plot()
plt.savefig("quickstart.png", dpi=120)
print("\nThe plot is in quickstart.png.")
