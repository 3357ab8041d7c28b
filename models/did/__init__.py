"""Difference in differences by imputation, with rings for what spills over.

- Calibration takes v as the influence. There e also loses an effect for each start in each period, and for each ring
  round each start, so that differences between effects do not pass for shocks. That needs ten rows, by their effective
  number; the other treated rows lose their mean at each time since the start. The calibration allows for what those
  effects take, and the treated are then judged mostly by the shocks elsewhere.
- Leads are dummies for the last two thirds of the times before a start, from three to eight, added to the fit on the
  clean rows. At least one time is left as their base. The drift is the slope in time that gives those leads best, by
  least squares. `tests.pretrends` joins the leads' F test and the drift's t test by Simes's rule, min(2·min(p),
  max(p)), since the first has little power on few degrees of freedom.
- The nearest units get one dummy in the fit on the clean rows. Their distance takes in as many rows as have a treated
  unit among their four nearest, but from 1% to 30% of those in treated periods.
- Times since the start go in equal windows if there are over 60, or on a large panel over 30 million ÷ rows, but at
  least 12. With several rings, the findings call one clear only at 5% over their number.
"""
