import tomllib

import qtui
from qtui.store.folder import RunFolder
from qtui.ui.feed import Opening
from tests.ui.viewing import watching
from tests.walls import COUETTE


async def test_keys_choose_among_the_modes():
    qtui.resolvent(tomllib.loads(COUETTE), about="steady", frequencies=[0, 0.01], out="job")
    async with watching(Opening(RunFolder.open("job")), (120, 36)) as viewer:
        await viewer.shows("gain 15181.6 of mode 1", "Forcing mode 1: psi", "Response mode 1: u")
        await viewer.press("k", "m", then=["gain 101.321 of mode 2", "Gains at wavenumber 0"])
        await viewer.press("f", "v", then=["Gains at frequency 0.01", "Forcing mode 2: u(z, y)"])
        await viewer.press("p", "tab", then=["gain 15181.6 of mode 1", "largest growth rate"])
