"""The default method: it forecasts a path of power, draws scenarios around it, and counts those that hold a ramp.

Start with `method.py`, which ties the steps together. With t the issue time and l the lead, they are:

    wind      u(t)     = a weighted mean of the weather models' winds           blend, blend_fitting
    weather   w(t)     = kernel ridge, networks and trees on the wind around t  hourly_kernel, source_model, committee
    path      p(l)     = w(t + l) + a ridge regression on what is known at t    step_ridge, first_steps
    spread    s(l)     = exp(a gamma regression on what is known at t)          spread
    member k  p_k(l)   = p(l) + s(l) e_k(l), where e_k is a past error path     error_bank, roughness, ensemble
    ramp      P(l)     = the share of members in which the rule holds at l      evidence, odds_correction

Power is a fraction of capacity throughout. Docstrings give array shapes in these words:

- times: the steps of a history's time grid. An argument called `rows` holds positions on that grid.
- issues: issue times.
- leads: steps ahead of an issue time, counted from 1.
- offsets: the leads, the issue time itself, and `hourly_kernel.MARGIN` more at each end.
- cells: a weather source's pairs of a run and a valid time that the run covers. See `history.runs.Runs`.
- members: scenarios, or the members of a weather ensemble.
- states: the four combinations of having or lacking weather and power. See `feed_states`.

A *step number* is a time, counted in steps since 1970. A feed's *trust* is a weight that is 1 while its data is fresh,
and decays toward 0 through a gap. A target's *peers* are the farms that it learns from: the best correlated other
farms, or for a sum, its own farms.

The comment on a constant, here and in `learners`, starts with how its value was chosen:

- Tuned: it shapes every forecast. These were settled together, by blocked validation inside the training periods of the
  benchmark cases.
- Guard: it acts only on thin or odd data, and was set by judgement.
- Budget: it trades time or memory against noise.
- Derived: it follows from the mathematics, or from another constant.

Stored models hold the names of their dataclasses' fields and of their features, so those cannot be renamed. Where such
a name is unclear, its docstring or a comment beside it says what it means.
"""
