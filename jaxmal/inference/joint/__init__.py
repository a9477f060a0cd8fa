"""One fit of all the districts of a country. docs/country-method.md describes the model.

Begin with `fitting`. `unknowns` lists what is estimated, `district` solves one district's ODE,
`linearisation` takes the slopes of them all, `hierarchy` is the linear model that ties them
together, and `ridge` finds the level of transmission.
"""
