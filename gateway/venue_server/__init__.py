"""`gateway venue`: the matching engine and its feed, served over FIX."""
