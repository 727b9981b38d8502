"""Critical zones, and the laws of damage and loss, from stylised storms."""

from prefect import flow

from galeline.schemas.manifest import LawsManifest
from galeline.schemas.settings import Settings
from galeline.tasks.laws import cached_laws, fit_laws, publish_laws, sweep_storms


@flow(name="galeline-laws", flow_run_name="Stylised storms", persist_result=False)
def laws_flow(store: str, settings: Settings | None = None) -> LawsManifest:
    """Sweep, fit and publish, unless the store already holds the laws for these settings."""
    settings = settings or Settings()
    if cached := cached_laws(store, settings):
        return cached
    storms = sweep_storms(settings)
    return publish_laws(storms, fit_laws(storms, settings), store, settings)
