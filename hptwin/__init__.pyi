from hptwin.api.calibrations import calibrate as calibrate
from hptwin.api.forecasts import forecast as forecast
from hptwin.api.plans import run_night as run_night
from hptwin.api.plans import schedule as schedule
from hptwin.api.plans import to_pulp as to_pulp
from hptwin.api.replays import backfill as backfill
from hptwin.plant.plant import load_plant as load_plant

__version__: str
