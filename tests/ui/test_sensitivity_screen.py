import qtui
from qtui.store.folder import RunFolder
from qtui.ui.feed import Opening
from tests.ui.viewing import watching


async def test_the_table_and_each_parameters_chart():
    qtui.sensitivity("lorenz", of="x,z", to="sigma,rho", check=True, effort=0.02, out="own")
    async with watching(Opening(RunFolder.open("own")), (100, 36)) as viewer:
        await viewer.shows("FINISHED", "derivative", "<z> against sigma", "tangent")
        await viewer.press("p", then=["<z> against rho"])
        await viewer.press("v", then=["<x> against rho"])


async def test_exponents():
    qtui.lyapunov("lorenz", effort=0.02, out="own")
    async with watching(Opening(RunFolder.open("own")), (80, 24)) as viewer:
        await viewer.shows("-14.5", "Kaplan-Yorke", "Lyapunov spectrum")
