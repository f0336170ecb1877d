"""Exact orbits, with warm caches. About three minutes."""

from measuring import command, heading, row, run

SEARCHES = (("lorenz", 6.3), ("rossler", 18), ("van-der-pol", 10), ("kuramoto-sivashinsky", 40))

if __name__ == "__main__":
    heading("preset", "longest period", "orbits", "seconds", "the shortest periods")
    for preset, longest in SEARCHES:
        run(preset, max_iterations=1)
        found = command("orbits", "--preset", preset, "--max-period", longest)
        periods = ", ".join(f"{orbit['period']:.8f}" for orbit in found.orbits[:3])
        row(preset, longest, len(found.orbits), found.seconds, periods)

    heading(
        "seed", "seconds in all", "period", "closure", "leading exponent", "their sum", "d<z>/drho"
    )
    run("lorenz-orbit")
    for seed in range(10):
        result = run("lorenz-long-orbit", seed=seed)
        if orbit := getattr(result, "orbit", None):
            exponents, slope = orbit["floquet_exponents"], orbit["sensitivities"]["z"]["rho"]
            figures = (orbit["closure"], exponents[0], f"{sum(exponents):.5f}", f"{slope:.4f}")
            row(seed, result.seconds, f"{orbit['period']:.2f}", *figures)
        else:
            row(seed, result.seconds, result.reason)
