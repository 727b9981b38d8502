# Deployments for a team with its own Prefect server. Install Galeline where the worker runs, then:
#   prefect work-pool create galeline --type process
#   GALELINE_INBOX=/data/inbox GALELINE_STORE=/data/store prefect deploy --all
#   prefect worker start --pool galeline
# Give paths that are absolute on the worker, or URLs.
name: galeline

# The flows are imported from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  work_pool: &work_pool
    name: galeline

deployments:
  - name: forecast
    entrypoint: galeline.flows.forecast.forecast_flow
    work_pool: *work_pool
  - name: refit
    entrypoint: galeline.flows.refit.refit_flow
    work_pool: *work_pool
  - name: what-if
    entrypoint: galeline.flows.what_if.what_if_flow
    work_pool: *work_pool
  - name: laws
    entrypoint: galeline.flows.laws.laws_flow
    work_pool: *work_pool
  - name: calibrate
    entrypoint: galeline.flows.calibration.calibrate_flow
    work_pool: *work_pool
  - name: inbox
    entrypoint: galeline.flows.inbox.inbox_flow
    work_pool: *work_pool
    parameters:
      inbox: "{{ $GALELINE_INBOX }}"
      store: "{{ $GALELINE_STORE }}"
    schedules:
      - interval: 60
  - name: risk
    entrypoint: galeline.flows.risk.risk_flow
    work_pool: *work_pool
  - name: review
    entrypoint: galeline.flows.review.review_flow
    work_pool: *work_pool
