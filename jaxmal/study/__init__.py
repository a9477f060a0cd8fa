"""Turns a study file, which says what to model, fit and optimise, into checked objects.

Begin at `from_document` in `study.py`. It takes a document, which is the file's nested tables
(`document.py`), expands its presets and rounds (`interventions.py`), and parses it into a model and
its `Settings` (`schema.py`, `settings.py`). `resolve.py` then adds the defaults that depend on the
data. For a national plan, begin at `menu.py` and `districts.py`.
"""
