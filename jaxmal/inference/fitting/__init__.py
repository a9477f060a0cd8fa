"""Drawing from one place's posterior, and judging the draws.

Begin with `estimation.py`. `coordinates.py` and `transport.py` put the posterior in the form that
the samplers take, `posterior.py` lays out the draws, and `diagnostics.py` and `advice.py` judge
them.
"""
