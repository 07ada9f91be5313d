from gusto_triads.engines.gusto.case_setup import Phi as Phi
from gusto_triads.engines.gusto.case_setup import parameters as parameters
from gusto_triads.plugin.functions import mesh as mesh
from gusto_triads.plugin.functions import project as project
from gusto_triads.plugin.functions import spectrum as spectrum
from gusto_triads.plugin.recorder import Recorder as Recorder
from gusto_triads.plugin.steppers import initialise as initialise
from gusto_triads.plugin.steppers import record as record
