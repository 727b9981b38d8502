"""The flows that ``galeline serve`` deploys, as prefect.yaml does."""

from galeline.flows.calibration import calibrate_flow
from galeline.flows.forecast import forecast_flow
from galeline.flows.inbox import inbox_flow
from galeline.flows.laws import laws_flow
from galeline.flows.refit import refit_flow
from galeline.flows.review import review_flow
from galeline.flows.risk import risk_flow
from galeline.flows.what_if import what_if_flow

DEPLOYED = (
    forecast_flow,
    refit_flow,
    what_if_flow,
    laws_flow,
    calibrate_flow,
    inbox_flow,
    risk_flow,
    review_flow,
)
