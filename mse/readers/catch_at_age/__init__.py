"""Reading what a catch-at-age assessment is fitted to.

A folder or an index file (`folder`, `tuning`) or tables (`tables`) give the stock's quantities and
its surveys. `joining` checks their years and ages against one another, and makes an `AgeData`.
`reading` has the call that does all this. `sam_settings` reads the text of SAM's configuration file.
"""
