from . import paper as paper
from .inference._counts import Counts as Counts
from .inference._fit import fit as fit
from .inference._parameters import Free as Free
from .inference._result import Fit as Fit
from .inference._synthetic import synthetic_counts as synthetic_counts
from .io._tables import read_counts as read_counts
from .models import presets as presets
from .models._compartments import Compartments as Compartments
from .models._continuum import Continuum as Continuum
from .models._events import Removal as Removal
from .models._events import Switch as Switch
from .simulate._convergence import convergence as convergence
from .simulate._diagnose import diagnose_limit as diagnose_limit
from .simulate._sample import sample as sample
from .simulate._solution import Solution as Solution
from .simulate._solution import SolveError as SolveError
from .simulate._solve import solve as solve
from .simulate._solve import solve_limit as solve_limit
from .simulate._sweep import sweep as sweep

__version__: str
from .io._results import load as load
from .io._results import save as save
from .io._study import Study as Study
from .models import functions as functions
from .report._plots import plot_fit as plot_fit
from .report._plots import plot_solution as plot_solution
