"""The default method: ramp probabilities from power scenarios.

    wind      u(t)     = a weighted mean of the weather models' winds           blend, blend_fitting
    weather   w(t)     = kernel, networks and trees on the wind around t        hourly_kernel, committee
                         the networks start as the whole fleet's                shared_networks
    path      p(l)     = w(t + l) + ridge on what is known at the issue time t  step_ridge, first_steps
    spread    s(l)     = exp(gamma regression on the same)                      spread
    member k  p_k(l)   = p(l) + s(l) e_k(l), with e_k a past error path         error_bank, roughness, ensemble
    ramp      P(l)     = the share of members in which the rule holds at l      evidence, odds_correction

Power is a fraction of capacity throughout. In shapes, `leads` counts steps ahead from 1, `issues` are issue times,
`cells` are a source's pairs of run and valid step, and `states` are the four of `feed_states`.

Each constant says how it was chosen:

- Tuned: it shapes every forecast. These were settled together, by blocked validation inside the training periods of
  the benchmark cases.
- Guard: it acts only on thin or odd data, and was set by judgement.
- Budget: it trades time or memory against noise.
- Derived: it follows from the mathematics.
"""
