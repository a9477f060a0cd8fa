"""The public functions. Each takes a model, a study or a fit, and hands on to the layer below."""
