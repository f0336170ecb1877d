"""What `avoid_equilibria` does, from noise: medians of five seeds. About three minutes."""

from statistics import median

from measuring import heading, row

import qtui

SEEDS = range(5)


def lorenz():
    heading(
        "rho",
        "avoid_equilibria",
        "seconds",
        "distance of z",
        "skewness of z (chaos)",
        "time with z < 5",
        "error of mean xy",
    )
    for rho in (28, 35):
        for avoid in (True, False):
            figures = []
            for seed in SEEDS:
                result = qtui.solve("lorenz", rho=rho, avoid_equilibria=avoid, seed=seed)
                z, xy = (result.summary["observables"][name] for name in ("z", "xy"))
                low, error = (
                    (result.states[:, 2] < 5).mean(),
                    xy["mean"] / xy["reference"]["mean"] - 1,
                )
                figures.append(
                    (result.summary["solve_seconds"], z["distance"], z["skewness"], low, error)
                )
            seconds, distance, skewness, low, error = map(median, zip(*figures, strict=True))
            row(
                rho,
                avoid,
                f"{seconds:.1f}",
                f"{distance:.4f}",
                f"{skewness:.3f} ({z['reference']['skewness']:.3f})",
                f"{low:.4f}",
                f"{error:+.1%}",
            )


def others():
    heading("preset", "mean distance without", "with")
    for preset in ("rossler", "lorenz96", "kuramoto-sivashinsky"):
        distances = []
        for avoid in (False, True):
            results = (
                qtui.solve(
                    preset,
                    start="noise",
                    hold="none",
                    max_iterations=1000,
                    avoid_equilibria=avoid,
                    seed=seed,
                )
                for seed in SEEDS
            )
            seeds = (
                [each["distance"] for each in result.summary["observables"].values()]
                for result in results
            )
            distances.append(f"{median(sum(values) / len(values) for values in seeds):.3f}")
        row(preset, *distances)


if __name__ == "__main__":
    lorenz()
    others()
