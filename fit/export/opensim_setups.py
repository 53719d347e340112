"""The set-up files of OpenSim's Scale and Inverse Kinematics tools. Their paths are relative to their own folder."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from fit.biomechanics.scaling import MEASUREMENTS

STATIC_FILE, MARKERS_FILE = "static.trc", "motion.trc"
_GENERIC_MODEL = "Rajagopal2016.osim"  # The user brings it.
_SCALED_MODEL, _IK_MOTION = "scaled.osim", "ik.mot"  # OpenSim writes them.
_ACCURACY = 1e-8  # At OpenSim's usual 1e-5, its solver stops degrees short near a joint's limit.


def _add(parent: Element, tag: str, name: str | None = None, **properties: object) -> Element:
    element = SubElement(parent, tag, {"name": name} if name else {})
    for key, value in properties.items():
        SubElement(element, key).text = str(value)
    return element


def _add_set(parent: Element, tag: str) -> Element:
    return SubElement(SubElement(parent, tag), "objects")


def _add_tasks(tool: Element, weights: Mapping[str, float]) -> Element:
    tasks = _add_set(tool, "IKTaskSet")
    for name, weight in weights.items():
        _add(tasks, "IKMarkerTask", name, apply="true" if weight else "false", weight=f"{weight:g}")
    return tasks


def _add_measurements(scaler: Element) -> None:
    measurements = _add_set(scaler, "MeasurementSet")
    for name, measurement in MEASUREMENTS.items():
        element = _add(measurements, "Measurement", name, apply="true")
        pairs = _add_set(element, "MarkerPairSet")
        for pair in measurement.pairs:
            _add(pairs, "MarkerPair", markers=" ".join(pair))
        bodies = _add_set(element, "BodyScaleSet")
        for body in measurement.bodies:
            _add(bodies, "BodyScale", body, axes=" ".join(measurement.axes))


def _new_document() -> Element:
    return Element("OpenSimDocument", Version="40000")


def _write(path: Path, document: Element) -> None:
    indent(document)
    ElementTree(document).write(path, "UTF-8", xml_declaration=True)


def write_scale_setup(
    path: Path, weights: Mapping[str, float], pose: Mapping[str, float], static_seconds: float
) -> None:
    """`pose` has the static trial's coordinates. The tool has no setting for accuracy, and would stop short of them."""
    document = _new_document()
    tool = _add(document, "ScaleTool", "scaled", mass=-1)  # No video shows the mass, so the model keeps its own.
    _add(tool, "GenericModelMaker", model_file=_GENERIC_MODEL)
    static = {"apply": "true", "marker_file": STATIC_FILE, "time_range": f"0 {static_seconds:g}"}
    scaler = _add(tool, "ModelScaler", None, **static, scaling_order="measurements", preserve_mass_distribution="true")
    _add_measurements(scaler)
    placer = _add(tool, "MarkerPlacer", None, **static, output_model_file=_SCALED_MODEL)
    tasks = _add_tasks(placer, weights)
    for name, value in pose.items():
        _add(tasks, "IKCoordinateTask", name, apply="true", weight=100, value_type="manual_value", value=f"{value:.6f}")
    _write(path, document)


def write_ik_setup(path: Path, weights: Mapping[str, float], first_seconds: float, last_seconds: float) -> None:
    document = _new_document()
    tool = _add(
        document,
        "InverseKinematicsTool",
        "ik",
        results_directory=".",
        model_file=_SCALED_MODEL,
        marker_file=MARKERS_FILE,
        time_range=f"{first_seconds:.6f} {last_seconds:.6f}",
        accuracy=_ACCURACY,
        report_errors="true",
        output_motion_file=_IK_MOTION,
    )
    _add_tasks(tool, weights)
    _write(path, document)
