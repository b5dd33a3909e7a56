"""Digital-twin scheduling for large heat pumps. docs/python.md describes the names below."""

__version__ = "0.2.0"
#: Each name is imported on its first use, so that `import hptwin` is instant. `__init__.pyi` has their types.
_MODULES = {
    "backfill": "api.replays",
    "calibrate": "api.calibrations",
    "forecast": "api.forecasts",
    "load_plant": "plant.plant",
    "run_night": "api.plans",
    "schedule": "api.plans",
    "to_pulp": "api.plans",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name not in _MODULES:
        raise AttributeError(f"module 'hptwin' has no attribute '{name}'")
    return getattr(import_module(f"hptwin.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
