"""The two families of systems, ODEs and fields, and the one place that tells them apart."""

from qtui.search.families.family import Family
from qtui.search.families.fields import FieldFamily
from qtui.search.families.odes import OdeFamily
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.ode_dynamics import as_ode


def family_of(dynamics: Dynamics) -> Family:
    if isinstance(dynamics, FieldDynamics):
        return FieldFamily(dynamics)
    return OdeFamily(as_ode(dynamics))
