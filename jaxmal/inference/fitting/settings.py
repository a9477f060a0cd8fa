"""How long to sample: the `[fit]` section of a study."""

from pydantic import BaseModel, ConfigDict, Field


class FitSettings(BaseModel):
    """The settings of a fit.

    Without `draws`, sampling goes on until the chains agree. Without `step`, the solver's step is
    chosen for stability.

    `fast` draws from a Laplace approximation in place of sampling. `emulate` lets an emulator of
    the ODE make NUTS's proposals.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)

    chains: int = Field(default=4, ge=2, le=64)
    warmup: int = Field(default=100, ge=1, le=100_000)
    draws: int | None = Field(default=None, ge=4, le=100_000)
    seed: int = Field(default=0, ge=0, lt=2**63)
    step: float | None = Field(default=None, ge=0.01)
    fast: bool = False
    emulate: bool = True
