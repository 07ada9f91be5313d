from gusto_triads.probe.evolve import evolve as evolve
from gusto_triads.probe.probe import probe as probe
from gusto_triads.triads.coefficients import interaction_coefficient as interaction_coefficient
from gusto_triads.triads.functions import error as error
from gusto_triads.triads.functions import find as find
from gusto_triads.triads.functions import table as table
from gusto_triads.waves.stability import stability_function as stability_function
