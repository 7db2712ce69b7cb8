"""Eligibility for a pension plan against income, holding age and family size fixed."""

import matplotlib.pyplot as plt

import binsmodels as bm

res = bm.ols("e401k ~ bins(inc) + age + C(fsize)", bm.datasets.load("savings")).fit()
print(res.summary())
res.plot(xlabel="income, $ thousands", ylabel="share eligible for a 401(k) plan")
plt.savefig("quickstart.png", dpi=120)
print("\nThe plot is in quickstart.png.")
