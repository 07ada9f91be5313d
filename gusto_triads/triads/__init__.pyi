from gusto_triads.api.evolve import evolve as evolve
from gusto_triads.api.probe import probe as probe
from gusto_triads.api.triads import error as error
from gusto_triads.api.triads import find as find
from gusto_triads.api.triads import table as table
from gusto_triads.triads.coefficients import interaction_coefficient as interaction_coefficient
from gusto_triads.triads.stability import stability_function as stability_function
