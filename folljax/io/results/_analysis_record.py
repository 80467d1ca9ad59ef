"""The results of the verbs on a fit that can be saved."""

from typing import Any

from ...analysis._fit_analysis import Analysis
from ...inference._planning import Plan
from ...inference._posterior import Posterior
from ...inference._sensitivity import Sensitivity
from ...inference.compare._compare import Comparison
from ...inference.fit._adequacy import Adequacy
from ...inference.fit._many_result import ManyFits
from ...inference.fit._result import Fit
from ...inference.predict._predict import Prediction
from ...inference.predict._records import Derived
from ...inference.profile._profile import Profiles
from ._plain import rebuilt

KINDS: dict[str, type] = {
    "profiles": Profiles,
    "comparison": Comparison,
    "prediction": Prediction,
    "derived": Derived,
    "posterior": Posterior,
    "sensitivity": Sensitivity,
    "plan": Plan,
    "adequacy": Adequacy,
    "many_fits": ManyFits,
}


def analysis_from(fit: Fit, record: dict[str, Any]) -> Analysis:
    """The analysis in a fit's record, which is empty if the fit was saved alone."""
    saved = record.get("sections", {}).get("analysis")
    return Analysis(fit) if saved is None else rebuilt(Analysis, saved, fit=fit)
