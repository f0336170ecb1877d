"""Accuracy and cost against rank, and cost against dimension. About five minutes."""

from statistics import mean

from measuring import heading, row, run

AS_IN_THE_PAPER = {"start": "noise", "hold": "none", "max_iterations": 3000}


def error(result, name):
    found = result.observables[name]
    return f"{found['mean']:.3f} ({found['mean'] / found['reference']['mean'] - 1:+.1%})"


def deviation(result):
    sites = [result.observables[name] for name in result.variables]
    ours, theirs = (
        mean(site["std"] for site in sites),
        mean(site["reference"]["std"] for site in sites),
    )
    return f"{ours:.3f} ({ours / theirs - 1:+.1%})"


def against_rank(preset, ranks, names, figures):
    run(preset, max_iterations=1)
    heading("rank", "residual", *names, "iterations", "ms each", "seconds in all")
    for rank, residual in [*((rank, "auto") for rank in ranks), (ranks[2], "full")]:
        result = run(preset, rank=rank, residual=residual, threads=1, **AS_IN_THE_PAPER)
        kind = "projected" if result.projected else "full"
        cost = (result.iteration, f"{1e3 * result.per_iteration:.2f}", f"{result.seconds:.1f}")
        row(rank, kind, *figures(result), *cost)


def against_dimension():
    heading(
        "sites",
        "rank",
        "ms an iteration",
        "ns per mode, site and rank",
        "peak MB",
        "seconds before the first",
    )
    for sites, rank in (
        (40, 20),
        (100, 20),
        (200, 20),
        (400, 20),
        (100, 50),
        (200, 100),
        (400, 200),
    ):
        result = run("lorenz96", N=sites, rank=rank, max_iterations=100, threads=1)
        unit = 1e9 * result.per_iteration / (result.modes * sites * rank)
        before = result.seconds - result.solve_seconds
        row(
            sites,
            rank,
            f"{1e3 * result.per_iteration:.2f}",
            f"{unit:.1f}",
            round(result.megabytes),
            round(before),
        )


if __name__ == "__main__":
    names = ("energy", "dissipation")
    against_rank(
        "kuramoto-sivashinsky", (4, 8, 12, 18, 24), names, lambda r: [error(r, n) for n in names]
    )
    against_rank("lorenz96", (5, 10, 20, 30, 40), ["standard deviation"], lambda r: [deviation(r)])
    against_dimension()
