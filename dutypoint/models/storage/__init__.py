"""Planning pumps in parallel that work against a storage, at prices that change.

    task -> line_ups (what the pumps can do) -> cost_to_go (a guide) -> search -> a schedule

`inflow` forecasts what arrives, and `reserve` says how much room its errors need.
`changes` ranks the line-ups that the search tries, and `penalties` prices what breaks a rule.

All is written for a well that the pumps empty. For a tank that they fill, read "volume" as the
room that is left in it, and "inflow" as the demand.
"""
