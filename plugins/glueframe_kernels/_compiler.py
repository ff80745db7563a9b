"""From LLVM's text to a function in memory, by llvmlite.

The cache is keyed on that text and on the processor. So it is never stale, and an edit recompiles
only the kernels whose instructions it changes.
"""

import hashlib
import os
import subprocess
import sys
from functools import cache
from typing import Any, NamedTuple

import glueframe as gf
from glueframe_kernels import _cache

#: Prints the assembly of one wide sum, for the processor and the features in its arguments.
_TRIAL = """
import sys
from llvmlite import binding as llvm
llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
text = "define <16 x float> @f(<16 x float> %a) {%b = fadd <16 x float> %a, %a ret <16 x float> %b}"
machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(*sys.argv[1:])
print(machine.emit_assembly(llvm.parse_assembly(text)))
"""


class Processor(NamedTuple):
    """What the code is compiled for. `register` is the bytes in one of its vectors."""

    triple: str
    name: str
    features: str
    register: int


@cache
def processor() -> Processor:
    """This machine's, unless the environment names another as it would for numba."""
    llvm = _llvm()
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name else None)
    name = name or llvm.get_host_cpu_name()
    if features is not None:
        return Processor(llvm.get_process_triple(), name, features, _register(name, features))
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system can tell
        features = ""
    listed = features.split(",")
    register = 64 if "+avx512f" in listed else 32 if "+avx" in listed else 16
    return Processor(llvm.get_process_triple(), name, features, register)


def _register(name: str, features: str) -> int:
    """Only LLVM knows what a name implies. It aborts at a wrong one, so another process asks it."""
    trial = subprocess.run(
        [sys.executable, "-c", _TRIAL, name, features], capture_output=True, text=True
    )
    if trial.returncode:
        raise gf.GlueframeError(
            f"kernels cannot be compiled for the processor {name!r} with the features "
            f"{features!r}; correct or unset NUMBA_CPU_NAME and NUMBA_CPU_FEATURES. LLVM said: "
            + trial.stderr.strip().partition("\n")[0]
        )
    return 64 if "zmm" in trial.stdout else 32 if "ymm" in trial.stdout else 16


def load(text: str) -> tuple[int, object]:
    """The address of a module's function, and the object that keeps it in memory."""
    llvm = _llvm()
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise gf.GlueframeError(
            "the kernels are compiled as they are needed, but this system forbids executable "
            "memory; allow it, as with SELinux's execmem or systemd's MemoryDenyWriteExecute=no"
        ) from error
    recipe = repr((llvm.llvm_version_info, processor())) + text
    key = hashlib.sha256(recipe.encode()).hexdigest()[:32]
    machine_code = _cache.read(key)
    if machine_code is None:
        machine_code = _compile(text)
        _cache.write(key, machine_code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    return engine.get_function_address("kernel"), engine


def _compile(text: str) -> bytes:
    llvm, machine = _llvm(), _machine()
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = processor().triple, str(machine.target_data)
    module.verify()
    # The loops are short and are vectors already. Unrolled, their remainders would outlast them.
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_interleaving = False
    tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def _machine() -> Any:
    triple, name, features, _ = processor()
    return (
        _llvm()
        .Target.from_triple(triple)
        .create_target_machine(
            name,
            features,
            opt=2,
            reloc="static" if triple.startswith("x86") else "default",
            codemodel="jitdefault",
            jit=True,
        )
    )


@cache
def _llvm() -> Any:
    """Imported on first use: whoever only reads a mesh or lists the plugins needs none of it."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding
