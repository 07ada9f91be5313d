from .analysis import error as error
from .analysis import find as find
from .analysis import interaction_coefficient as interaction_coefficient
from .analysis import probe as probe
from .analysis import stability_function as stability_function
from .analysis import table as table
from .evolution import evolve as evolve
