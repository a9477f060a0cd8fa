"""The best plan for one place: a steady mix of interventions, or rounds on dates.

Begin with `problem.py`, the interface that `steady.py` and `timed.py` implement. `search.py`
optimises either from many starts, `choosing.py` and `frontier.py` pose the searches,
`appraisal.py` turns the result into a `Plan`, and `notes.py` adds its caveats.
"""
