"""Apply `availability` around a method, which then sees and forecasts only possible power.

record           what training learns of how the farms are run                 record_fitting
farm_state       each farm's restrictions, trips and storms, reading by reading   farm_wind
possible_power   the history that the method is given
fleet_state      those two for the whole fleet
farm_ahead       each farm's restrictions at the leads, scenario by scenario
cutting          the method's scenarios cut down, summed and scanned           possible_scenarios
delivered        the forecast with that, wherever it matters
findings         what people are told of incidents and overruled messages
causes           why a ramp comes, or came
"""
