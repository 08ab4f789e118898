"""What is particular to CUDA: compiling with NVRTC, the probe, devices and their memory."""

import ctypes
import os
import re
import site
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, assert_same_datasets, document, grid

import gpusig
from gpusig.backends import choice
from gpusig.backends.cuda import batches as cuda_batches
from gpusig.backends.cuda import device as cuda_device
from gpusig.backends.cuda import sweep as cuda_sweep
from gpusig.backends.cuda.device import OPTIONS, device_numbered, kernel_source
from gpusig.backends.sweep import plan_sweep
from gpusig.system import evaluator_of


@pytest.fixture(scope="module")
def nvrtc():
    found = [
        path
        for folder in site.getsitepackages()
        for path in Path(folder).glob("nvidia/cu13/lib/libnvrtc*.so.*")
    ]
    if not found and not os.environ.get("CI"):
        pytest.skip("the package nvidia-cuda-nvrtc is not installed")
    libraries = {path.name: path for path in found if ".alt." not in path.name}
    for name in sorted(libraries):  # its built-ins sort first, and must load first
        library = ctypes.CDLL(str(libraries[name]), ctypes.RTLD_GLOBAL)
    return library


def sweep_of_44_components():
    circuit = evaluator_of(gpusig.System.from_network(grid(4, 7)[:44], [1, 27])).circuit
    return cuda_sweep.sweep_source(plan_sweep(circuit, [1, 23] * 22, 12))


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "kernels").glob("*.cu")))
def test_kernels_compile_without_spills(nvrtc, name, architecture):
    source = sweep_of_44_components() if name == "sweep.cu" else kernel_source(name)
    program, size = ctypes.c_void_p(), ctypes.c_size_t()
    assert (
        nvrtc.nvrtcCreateProgram(
            ctypes.byref(program), source.encode(), name.encode(), 0, None, None
        )
        == 0
    )
    options = [
        o.encode() for o in (*OPTIONS, f"-arch={architecture}", "--ptxas-options=-v", "--no-cache")
    ]
    status = nvrtc.nvrtcCompileProgram(
        program, len(options), (ctypes.c_char_p * len(options))(*options)
    )
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    buffer = ctypes.create_string_buffer(size.value)
    nvrtc.nvrtcGetProgramLog(program, buffer)
    log = buffer.value.decode()
    assert status == 0 and "warning" not in log, log
    assert re.findall(r"(\d+) bytes spill", log) == ["0", "0"] * source.count("__global__"), log
    nvrtc.nvrtcGetCUBINSize(program, ctypes.byref(size))
    assert size.value > 0


def test_auto_takes_cuda_after_a_known_answer_launch(emulate, run):
    cupy = emulate()
    result = run("count", 4, "--json")
    assert "backend: cuda (a known-answer launch succeeded)" in result.stderr
    assert document(result)["systems"] == 20 and cupy.launches[0, "mark_canonical"] > 0


def test_a_device_that_answers_wrongly_is_passed_over(emulate, run, monkeypatch):
    emulate()
    broken = kernel_source("batches.cu").replace("programs.order - size;", "size;")
    monkeypatch.setattr(cuda_batches, "kernel_source", lambda name: broken)
    assert (
        "backend: numba (no cuda: a known-answer launch gave a wrong result)"
        in run("count", 3).stderr
    )
    assert "wrong result" in run("count", 3, "--backend", "cuda", code=2).stderr


def test_cuda_without_a_device_is_refused(emulate, run):
    emulate(devices=0)
    assert (
        "the cuda backend is not available"
        in run("build", 3, "-o", "a.h5", "--backend", "cuda", code=2).stderr
    )
    assert not os.listdir()


def test_two_devices_share_the_units_and_get_the_tables_once(emulate, run):
    cupy = emulate(devices=2)
    run("build", 6, "-o", "shared.h5", "--devices", "all")
    assert_same_datasets("shared.h5", ROOT / "data" / "order6.h5")
    for device in (0, 1):
        assert cupy.launches[device, "mark_canonical"] > 20
        assert cupy.uploaded[device] < 600_000  # the index is half of that
    assert "device 2" in run("count", 3, "--devices", "0,2", code=2).stderr
    assert "different numbers" in run("count", 3, "--devices", "0,0", code=2).stderr


def test_units_too_big_for_the_device_are_split(emulate, tmp_path):
    cupy = emulate()
    backend = choice.choose("cuda")
    enumerator = backend.enumerator(gpusig.backends.halves.build_index(6))
    cupy.memory = cupy.used[0] + 3_000
    del enumerator
    gpusig.build(6, tmp_path / "tight.h5", backend="cuda")
    assert cupy.refusals > 0
    assert_same_datasets(tmp_path / "tight.h5", ROOT / "data" / "order6.h5")
    tables = gpusig.open(6).truth_tables
    assert (gpusig.cut_counts(tables, 6, "cuda") == gpusig.cut_counts(tables, 6, "numpy")).all()
    cupy.memory = 1_000
    with pytest.raises(gpusig.RunError, match="out of memory"):
        gpusig.count(6, backend="cuda")


def test_the_last_blocks_of_44_components_are_numbered_in_64_bits(emulate, monkeypatch):
    emulate()
    monkeypatch.setattr(cuda_sweep, "spans", lambda total, _: [slice(total - 1, total)])
    circuit = evaluator_of(gpusig.System.parse("series(44)")).circuit
    ((counts, states),) = choice.choose("cuda").tally(circuit, [1] * 44)
    assert counts.tolist() == [0] * 44 + [1] and states == 2**18


def test_a_launch_with_the_wrong_type_is_stopped(emulate):
    emulate()
    device = device_numbered(0)
    with (
        device.current(),
        pytest.raises(TypeError, match="classify, tables is not a contiguous array of u64"),
    ):
        wrong = device.upload(np.zeros(1, np.int64))
        device.launch(kernel_source("tables.cu"), "classify", 1, wrong, 1, 3, wrong)


def test_the_emulation_catches_a_diverged_warp_and_a_stray_write(emulate):
    cupy = emulate()
    source = cuda_device.kernel_source("bits.cuh") + (
        'extern "C" __global__ void diverge(u32* out) { if (threadIdx.x) *out = '
        "__ballot_sync(~0u, 1); }\n"
        'extern "C" __global__ void stray(u32* out) { out[1] = 0; }'
    )
    device = device_numbered(0)
    for name, message in ("diverge", "diverged"), ("stray", "out of bounds"):
        with device.current(), pytest.raises(AssertionError, match=message):
            device.launch(source, name, 1, cupy.zeros(1, np.uint32))
