import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from fmpy import extract, read_model_description, simulate_fmu
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

from hptwin.errors import HptwinError
from hptwin.fmus import build as builder
from hptwin.fmus.build import FMI_HEADERS, LIBRARY, build, compilers, pack
from hptwin.fmus.variables import INPUTS, REFERENCES
from hptwin.twin.model import Twin
from tests.services import need


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu") / "twin.fmu"
    path.write_bytes(pack())
    return str(path)


@pytest.fixture
def instance(fmu, tmp_path):
    description = read_model_description(fmu)
    slave = FMU2Slave(
        guid=description.guid, unzipDirectory=extract(fmu, tmp_path), modelIdentifier=builder.MODEL
    )
    slave.instantiate()
    yield slave
    slave.freeInstance()


def test_fmpys_validator_finds_nothing(fmu):
    assert validate_fmu(fmu) == []


def test_the_batch_call_gives_what_the_standard_calls_give(fmu):
    time = 60.0 * np.arange(30)
    inputs = {variable.name: np.full(30, variable.start) for variable in INPUTS}
    inputs["source_flow_m3h"] = 200 + 60 * np.sin(time / 300)
    table = np.rec.fromarrays([time, *inputs.values()], names=["time", *inputs])
    standard = simulate_fmu(fmu, stop_time=1800, output_interval=60, input=table)
    batch = Twin().run(inputs, np.minimum(time, 60))
    assert standard["power_kw"][1:] == pytest.approx(batch["power_kw"], rel=1e-6)
    assert np.ptp(batch["power_kw"]) > 100


def test_a_restored_state_repeats_its_step(instance):
    power, flow = [REFERENCES["power_kw"]], [REFERENCES["source_flow_m3h"]]
    instance.enterInitializationMode()
    instance.exitInitializationMode()
    instance.setReal(flow, [150.0])
    saved = instance.serializeFMUstate(instance.getFMUstate())
    powers = []
    for restore in (False, False, True):
        if restore:
            instance.setFMUstate(instance.deSerializeFMUstate(saved))
        instance.doStep(0, 60)
        powers += instance.getReal(power)
    assert powers[0] == powers[2] != powers[1]


@pytest.mark.parametrize(("name", "value"), [("rated_cop", 0.5), ("sink_in_c", np.nan), ("heat_kw", 1.0)])
def test_an_impossible_value_is_refused(instance, name, value):
    with pytest.raises(FMICallException):
        instance.setReal([REFERENCES[name]], [value])


def test_the_c_code_is_clean_under_the_sanitizers(tmp_path):
    flags = ["-std=c99", "-O1", "-Wall", "-Werror", "-fno-sanitize-recover=all"]
    flags += [
        "-fsanitize=address,undefined,float-cast-overflow",
        f"-I{build().folder / 'sources'}",
        f"-I{FMI_HEADERS}",
    ]
    source, program = Path(__file__).with_name("fuzz.c"), tmp_path / "fuzz"
    made = subprocess.run(
        [*compilers()[0], *flags, source, "-o", program, "-lm"], capture_output=True, text=True
    )
    if "asan" in made.stderr:
        pytest.skip("this compiler has no address sanitizer")
    assert made.returncode == 0, made.stderr
    done = subprocess.run([program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert int(done.stdout) > 800  # of 1,500 trials; the rest have rated points that are rightly refused


def test_threads_and_processes_that_start_together_compile_once(tmp_path, monkeypatch):
    counter = tmp_path / "count.sh"
    counter.write_text(f'echo . >> "{tmp_path}/calls"\nexec "$@" -O0\n')
    monkeypatch.setenv("CC", f"sh {counter} {' '.join(compilers()[0])}")
    monkeypatch.setenv("HPTWIN_CACHE", str(tmp_path / "a cache"))
    script = "from hptwin.fmus.build import build; build()"
    with ThreadPoolExecutor(4) as pool:
        children = [pool.submit(subprocess.run, [sys.executable, "-c", script], check=True) for _ in range(2)]
        built = list(pool.map(lambda _: build(), range(2)))
    assert all(child.result().returncode == 0 for child in children)
    assert built[0] == built[1] and (built[0].folder / LIBRARY).is_file()
    assert (tmp_path / "calls").read_text() == ".\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "name", "magic"),
    [
        ("x86_64-windows-gnu", "twin.dll", b"MZ"),
        ("x86_64-macos", "twin.dylib", b"\xcf\xfa\xed\xfe\x07"),
        ("aarch64-macos", "twin.dylib", b"\xcf\xfa\xed\xfe\x0c"),
    ],
)
def test_zig_links_it_for_windows_and_macos(monkeypatch, target, name, magic):
    need(find_spec("ziglang"), "ziglang")
    sources = build().folder / "sources"
    # Stripped, so that a name can come only from the table of exports.
    monkeypatch.setattr(builder, "compilers", lambda: [[*builder.ZIG, "-target", target, "-s", "-Werror"]])
    library = builder.compile_library(sources, name)
    assert library.startswith(magic)
    assert b"hptwinRun" in library and b"fmi2DoStep" in library


def test_without_a_compiler_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("HPTWIN_CACHE", str(tmp_path))
    monkeypatch.setattr(builder, "compilers", lambda: [[str(tmp_path / "no-such-cc")]])
    with pytest.raises(HptwinError, match="pip install ziglang"):
        build()
    assert not list(tmp_path.glob("**/binaries/*/*"))
