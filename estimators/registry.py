"""The built-in estimators by name. Each is imported when asked for, so a run pays only for those it uses."""

from typing import Any

BUILT_IN = {
    "interp": "estimators.macro.interpolation:Interpolation",
    "asm": "estimators.macro.adaptive_smoothing:AdaptiveSmoothing",
    "ekf": "estimators.macro.metanet.kalman:Ekf",
    "ukf": "estimators.macro.metanet.kalman:Ukf",
    "iukf": "estimators.macro.metanet.kalman:Iukf",
    "pukf": "estimators.macro.metanet.kalman:Pukf",
    "piukf": "estimators.macro.metanet.kalman:Piukf",
    "dekf": "estimators.macro.fastlane.dekf:Dekf",
    "pf": "estimators.macro.compositional.pf:Pf",
    "ctm-ukf": "estimators.macro.compositional.ukf:CtmUkf",
    "fusion": "estimators.fusion.estimator:Fusion",
    "learned": "estimators.learned.estimator:Learned",
    "blend": "estimators.blend.estimator:Blend",
    "micro-pf": "estimators.micro.micro_pf:MicroPf",
}

DEFAULTS = ("interp", "asm", "ekf", "piukf", "pf", "dekf", "fusion", "learned", "blend", "micro-pf")


def built_in(name: str) -> Any:
    """Imports and returns the class of a built-in estimator."""
    module, _, class_name = BUILT_IN[name].partition(":")
    # Not `import_module`, which would look inside a user's own `estimators`: see cosim/name_clash.py.
    return getattr(__import__(module, globals(), fromlist=[class_name]), class_name)
