from .errors import error as error
from .evolution import evolve as evolve
from .functions import find as find
from .functions import interaction_coefficient as interaction_coefficient
from .functions import probe as probe
from .functions import stability_function as stability_function
from .functions import table as table
