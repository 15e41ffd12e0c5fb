"""Account for how the farms are really run: their outages, limits, trips and storms.

A forecasting method sees and forecasts only *possible* power, which is what the wind would give with every turbine
running and no limit. This package prepares that history for the method, and turns the method's scenarios into
*delivered* power, which is what the grid gets. The underlying calculations are in `availability`.

Before the method runs:

    farm_wind            one wind series for each of a farm's weather sources
    farm_state           one farm's restrictions, incidents and storm shutdowns at each past time
    possible_power       the history of possible power that the method is given
    fleet_state          the states and histories of the whole fleet

After the method has run:

    possible_scenarios   the method's scenarios of possible power
    farm_ahead           one farm's restrictions at each lead, in each scenario
    cutting              applies those restrictions, sums the farms and looks for ramps again
    delivered            the forecast of delivered power for one batch of issue times

Training and reporting:

    record               what training learns about how the farms are run
    record_fitting       learns that record from a history
    causes               whether a ramp is due to the wind, a storm, an outage or a limit
    incident_facts       facts about incidents and overruled messages, for notices and warnings

Array shapes name these axes: `times` are the rows of a history, `issues` are issue times, `members` are scenarios,
`leads` are the steps after an issue time, and `width` counts the steps up to and including an issue time.
"""
