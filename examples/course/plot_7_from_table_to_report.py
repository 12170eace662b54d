"""
7. A real experiment, from a table to a report
==============================================

People in rural Malawi were tested for HIV, and had to go to a centre to learn the result. A
lottery gave some of them a voucher, worth cash at the centre (Thornton 2008). How many came
*because of* the money? This lesson takes the real data from a table to a page that you could send
to a colleague.
"""

# %%
# Know the table, and fix the plan
# --------------------------------
# Each row is a person, and `got` is 1 if they collected the result. The vouchers had many values,
# `tinc`, which we group into three arms, as in an A/B/C test. The report will speak in the words of
# the table, so we give it good ones. Before looking at any outcome, ask:
#
# - **What was the lottery?** For this lesson we take it to be one lottery over all people. The
#   share with a voucher varies between villages, so a fuller analysis would pass them as `strata`.
#   A lottery of whole villages would need `clusters`.
# - **Who is missing?** This table holds only those whose voucher and outcome were recorded. We
#   assume that the voucher had no bearing on that. Lesson 6 showed what is at stake.
# - **Can one person's treatment affect another?** A neighbour with a voucher may take you along.
#   That would break SUTVA. We assume not, and no software can check it for us.
# - **What will we report?** One outcome, with each voucher against none.

import matplotlib.pyplot as plt
import pandas as pd

import skri
from skri.datasets import load_rossi, load_thornton_hiv

people = load_thornton_hiv().frame
people["collected"] = people.got == 1
arms = ["no voucher", "a small voucher", "a large voucher"]
people["offer"] = pd.cut(people.tinc, [-1, 0, 1, 3], labels=arms)
print(people.offer.value_counts(sort=False))

# %%
# One call
# --------
# `analyze` takes the table and the names of its columns. It compares each arm with the control, and
# shares `alpha` between the comparisons, by Bonferroni's rule of lesson 3.

report = skri.analyze(people, "collected", "offer", control="no voucher")
print(report)

# %%
# The table gives two answers for each arm. The average effect, or ATE, is a *net* change: the
# share helped less the share harmed. The counts keep the two apart. They have upper limits too,
# which say how much the data leave open: harm that is "not proved" is far from "nobody was harmed".
# The picture shows the same, with a bar for what is proved and a line for what is left open.

report.plot()
plt.show()

# %%
# `report.to_html("report.html")` writes all this to one file, and `report.to_frame()` gives the
# numbers. At its end the report lists the calls that it made, so you can take any of them further.
#
# The attributable effect
# -----------------------
# Whoever paid for the vouchers asks a narrower question. Of the people who were offered money and
# came, how many would have stayed at home without it? That is the *attributable effect*: the sum of
# the effects of the treated. It needs one more assumption, that the money kept nobody away. In
# return it has a tight limit on both sides.

offered = people.offer != "no voucher"
caused = skri.AttributableEffect().fit(people.collected, offered)
low, high = caused.interval_
print(f"{caused.total_:,.0f} of those with a voucher came.")
print(f"Between {low:,.0f} and {high:,.0f} of them came because of it.")

# %%
# Exercises
# ---------
# Predict first, then check.
#
# 1. Did the large voucher bring anyone whom the small one would not have? Keep those two arms, and
#    fit `AverageEffect` and `EffectCountCI`. For a yes-or-no outcome, how does the least share
#    helped compare with the interval for the ATE?
# 2. Shuffle the column `offer`, so that it can have had no effect, and make the report again. Will
#    it say that at most a few were helped?
# 3. In `load_rossi().frame`, a lottery gave financial aid (`fin`) to people who left prison. `week`
#    is the week of their next arrest if `arrest` is 1. Otherwise the study ended first, and the
#    time is *censored*. Make a report. May you drop the censored rows instead?
#
# Solutions
# ---------
# **1.** Yes. For yes or no, the ceiling of lesson 2 *is* the ATE, so the least share helped lies
# near the lower end of its interval. The count is exact, where that interval is approximate. The
# two part ways for amounts, where a few large gains can make an average.

paid = people[offered]
large = paid.offer == "a large voucher"
average = skri.AverageEffect().fit(paid.collected, large)
counts = skri.EffectCountCI(random_state=0).fit(paid.collected, large)
print("ATE: from {:.1%} to {:.1%}".format(*average.interval_))
print("Helped: from {:.1%} to {:.1%}".format(*counts.share_above_))

# %%
# **2.** No. Nobody is certified, but hundreds may have been helped, with as many harmed. Equal
# rates in the arms fit that world as well as one in which nothing happened.

shuffled = people.assign(
    offer=people.offer.sample(frac=1, random_state=0).array
)
again = skri.analyze(shuffled, "collected", "offer", control="no voucher")
nothing = again.to_frame()
print(nothing[["arm", "helped_at_least", "helped_at_most"]])

# %%
# **3.** You may not. The censored are those who did best, so without them you compare only the
# arrested, and the aid may have changed who those are. `event` keeps them, and the arms are then
# compared by their Kaplan-Meier curves. The curves lean towards the aid, but too little for a trial
# of this size to certify that anyone was helped.

released = load_rossi().frame
aid = skri.analyze(released, "week", "fin", event="arrest")
print(aid.to_frame()[["helped_at_least", "helped_at_most"]])
aid.plot()
plt.show()
