"""From LLVM's text to a function in memory, by numba's compiler llvmlite.

The cache is keyed on that text and on the processor. So it is never stale, and an edit recompiles
only the kernels whose instructions it changes.
"""

import hashlib
import os
from functools import cache
from typing import Any, NamedTuple

from glueframe_kernels import _cache


class Processor(NamedTuple):
    """What the code is compiled for."""

    triple: str
    name: str
    features: str

    @property
    def register(self) -> int:
        """The bytes in a vector register."""
        features = self.features.split(",")
        return 64 if "+avx512f" in features else 32 if "+avx" in features else 16


@cache
def processor() -> Processor:
    """This machine's, unless the environment names another as it would for numba."""
    llvm = _llvm()
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name else None)
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # not every system can tell
            features = ""
    return Processor(llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features)


def load(text: str) -> tuple[int, object]:
    """The address of a module's function, and the object that keeps it in memory."""
    llvm = _llvm()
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
    triple, name, features = processor()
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
