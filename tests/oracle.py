"""Kamgang and Thron's equations in plain NumPy, as printed: S_i has an equation of its own."""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp


def symbols(model):
    groups, vectors = model.groups.values(), model.vectors

    def column(key):
        return np.array([getattr(group, key) for group in groups])

    return SimpleNamespace(
        a=vectors.attempt_rate,
        delta=vectors.resting_exit_rate,
        Gamma=vectors.recruitment,
        mu=vectors.death_rate,
        ell=vectors.incubation_cycles,
        H=column("size"),
        nu=column("exit_rate"),
        births=column("entry_rate"),
        gamma=column("recovery_rate"),
        f=column("feed_probability"),
        k=column("kill_probability"),
        m=column("host_infection_probability"),
        c=column("vector_infection_probability"),
        imports=model.importation.rate if model.importation else 0.0,
        names=list(model.groups),
    )


def names(p):
    return [
        *(f"{letter}.{name}" for letter in "SI" for name in p.names),
        *("S_q", "S_r"),
        *(f"E_r{j}" for j in range(1, p.ell + 2)),
        *(f"E_q{j}" for j in range(1, p.ell + 1)),
        *("I_q", "I_r", "cumulative_cases"),
    ]


def field(p, y, season=1.0):
    n = len(p.H)
    S, sick, (Sq, Sr), Er, Eq, (Iq, Ir, _) = np.split(y, np.cumsum([n, n, 2, p.ell + 1, p.ell]))
    H = (S + sick).sum()
    b = (S + sick) / H
    omega, mu_hat = p.a * b @ p.f, p.mu + p.a * b @ p.k
    phi, force = p.a * (p.c * p.f) @ sick / H, p.a * p.m * Iq / H + p.imports
    return np.hstack(
        [
            p.H * (p.nu - p.births) + p.births * (S + sick) - (p.nu + force) * S + p.gamma * sick,
            force * S - (p.gamma + p.nu) * sick,
            p.Gamma * season - (mu_hat + omega) * Sq + p.delta * Sr,
            (omega - phi) * Sq - (p.mu + p.delta) * Sr,
            np.hstack([phi * Sq, omega * Eq]) - (p.mu + p.delta) * Er,
            p.delta * Er[:-1] - (mu_hat + omega) * Eq,
            p.delta * Er[-1] - (mu_hat + omega) * Iq + p.delta * Ir,
            omega * Iq - (p.mu + p.delta) * Ir,
            force @ S,
        ]
    )


def trajectory(p, start, times, season=lambda time: 1.0):
    """`start` gives the compartments by name."""
    solution = solve_ivp(
        lambda time, y: field(p, y, season(time)),
        (times[0], times[-1]),
        [float(start.get(name, 0.0)) for name in names(p)],
        t_eval=times,
        method="DOP853",
        rtol=1e-11,
        atol=1e-11,
    )
    return dict(zip(names(p), solution.y, strict=True))


def nonstandard_step(p, y, dt):
    """Equation (73), solved for the next state."""
    n = len(p.H)
    S, sick, (Sq, Sr), Er, Eq, (Iq, Ir, _) = np.split(y, np.cumsum([n, n, 2, p.ell + 1, p.ell]))
    rate = max(p.delta + p.mu, *(p.nu + p.gamma))
    h, sizes, H = (1 - np.exp(-dt * rate)) / rate, S + sick, (S + sick).sum()
    omega, d = p.a * sizes @ p.f / H, p.a * sizes @ p.k / H
    phi, force = p.a * (p.c * p.f) @ sick / H, p.a * p.m * Iq / H
    S = (S + h * (p.H * (p.nu - p.births) + p.births * sizes - p.nu * S + p.gamma * sick)) / (
        1 + h * force
    )

    def quest(now, inflow):
        return (now + h * (inflow - p.mu * now)) / (1 + h * (d + omega))

    def rest(now, inflow):
        return now + h * (inflow - (p.mu + p.delta) * now)

    Sq, Eq = quest(Sq, p.Gamma + p.delta * Sr), quest(Eq, p.delta * Er[:-1])
    Iq = quest(Iq, p.delta * (Er[-1] + Ir))
    sick = sick + h * (force * S - (p.gamma + p.nu) * sick)
    Sr, Er = rest(Sr, (omega - phi) * Sq), rest(Er, np.hstack([phi * Sq, omega * Eq]))
    return np.hstack([S, sick, Sq, Sr, Er, Eq, Iq, rest(Ir, omega * Iq), 0])


def printed_indices(p, Iq):
    """Equations (33) to (37), (40) and (43), by output and key. The sums start at group 0."""
    H = p.H.sum()
    b, ell = p.H / H, p.ell
    omega, mu_hat = p.a * b @ p.f, p.mu + p.a * b @ p.k
    fq, fr = omega / (mu_hat + omega), p.delta / (p.mu + p.delta)
    s = fq * fr
    t = (1 - fr) / (1 - s)
    u = p.c * p.f * p.m / (p.gamma + p.nu)
    deaths = (ell + 2) * (1 - fq) + 2 * (1 - t) * fq
    r0 = {
        "kill_probability": -b * p.a * p.k / mu_hat * deaths,
        "feed_probability": b * (p.f / (b @ p.f) * (ell * (1 - fq) - 2 * t * fq) + u / (b @ u)),
        "death_rate": -(1 - fr) * (ell + 1 + 2 * s / (1 - s)) - p.mu / mu_hat * deaths,
        "recruitment": 1.0,
        "host_infection_probability": b * u / (b @ u),
        "recovery_rate": -b * u / (b @ u) * p.gamma / (p.gamma + p.nu),
    }
    pressure = (p.nu + p.gamma) * H + p.a * p.m * Iq
    z = p.m * p.c * p.f / pressure
    tilde = Iq / (p.Gamma * mu_hat * s ** (ell + 1) / (1 - s) ** 2 * fq / omega**2)
    share = p.a * Iq / (b @ z) * (b * z**2 / (p.c * p.f)).sum()
    by_recruitment = 1 / (share + (1 - t) * tilde * (1 - share))
    by_kill = -deaths - t * tilde * s * (1 - fq) / (1 - s) + (1 - t) * tilde
    by_recovery = z / (b @ z) * H * p.gamma / pressure * (1 - (1 - t) * tilde)
    infectious = {
        "recruitment": by_recruitment,
        "kill_probability": b * by_recruitment * p.a * p.k / mu_hat * by_kill,
        "recovery_rate": -b * by_recruitment * by_recovery,
    }
    return {"r0": r0, "I_q": infectious, "u": u, "z": z}
