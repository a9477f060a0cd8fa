"""Differentiable malaria modelling and inference."""
