"""The build hook: compile every `*kernels.py` with Pythran, to a module beside its source."""

import hashlib
import os
import platform
import re
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FLAGS = [
    "-O3",
    "-g0",
    "-w",
    "-fopenmp",
    "-fno-wrapv",
    "-fno-trapping-math",
    "-fno-math-errno",
    "-fcx-limited-range",
    # A loop vectorises only if every helper that it calls is inlined.
    "-finline-limit=100000",
    "--param=inline-unit-growth=10000",
    "--param=large-function-growth=10000",
    "--param=large-stack-frame-growth=100000",
    # Has glibc declare its vector exp, without the licence to reorder sums or to ignore NaN.
    "-D__FAST_MATH__",
]
PASSES = ["RemoveDeadFunctions", "ConstantFolding", "RangeLoopUnfolding", "Square", "RangeBasedSimplify"]
# Inlining is left to g++, and no argument changes its type. Otherwise a module takes minutes to compile.
SETTINGS = [
    "compiler.blas=none",
    "typing.max_interprocedural_combiner=0",
    "pythran.optimizations=" + " ".join(f"pythran.optimizations.{name}" for name in PASSES),
]
# The instruction sets that a compiler uses unasked, as Linux names them.
INSTRUCTION_SETS = re.compile(r"(sse|ssse|avx|bmi|sve).*|fma|f16c|movbe|gfni")
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
CPU_FEATURES = "framework/qsep/_cpu_features.txt"


def cpu_flags() -> list[str]:
    if os.environ.get("QSEP_PORTABLE", "0") != "0":
        return []
    if platform.machine() == "x86_64":
        return ["-march=native", "-mprefer-vector-width=512"]
    return ["-mcpu=native"]


def cpu_features() -> str:
    info = Path("/proc/cpuinfo")
    if not cpu_flags() or not info.exists():
        return ""
    listed = re.search(r"^(?:flags|Features)\s*:(.*)$", info.read_text(), re.MULTILINE)
    return " ".join(sorted(filter(INSTRUCTION_SETS.fullmatch, listed[1].split() if listed else [])))


def link_packages(root: Path, packages: list[str]) -> Path:
    """Pythran looks for imports in one folder alone, so all the packages are linked into one."""
    folder = root / "build" / "packages"
    folder.mkdir(parents=True, exist_ok=True)
    for package in packages:
        link = folder / Path(package).name
        link.unlink(missing_ok=True)
        link.symlink_to(Path("..", "..", package))
    return folder


def with_helpers(source: Path, packages: Path) -> str:
    """A kernel's text, and that of every module of ours that Pythran compiles into it."""
    text = source.read_text()
    helpers = re.findall(r"^from (qsep[\w.]*) import", text, re.MULTILINE)
    return text + "".join(
        with_helpers(packages / f"{name.replace('.', '/')}.py", packages) for name in helpers
    )


def compile_kernels(root: Path, packages: Path, source: Path) -> Path:
    target = source.with_name(source.stem + SUFFIX)
    flags = FLAGS + cpu_flags()
    text = with_helpers(source, packages)
    digest = hashlib.sha256(repr((text, flags, SETTINGS, cpu_features())).encode()).hexdigest()
    stamp = root / "build" / f"{source.parent.name}.{target.name}.sha256"
    if target.exists() and stamp.exists() and stamp.read_text() == digest:
        return target
    # A process that has the old module mapped must keep it, so never write into it.
    fresh = root / "build" / source.parent.name / target.name
    fresh.parent.mkdir(parents=True, exist_ok=True)
    script = (
        f"import pythran; pythran.config.update_cfg(pythran.config.cfg, {SETTINGS});"
        f"pythran.compile_pythrancode({source.stem!r}, open({str(source)!r}, encoding='utf-8').read(),"
        f" output_file={str(fresh)!r}, module_dir={str(packages)!r}, extra_compile_args={flags},"
        " extra_link_args=['-fopenmp', '-lm'])"
    )
    if subprocess.run([sys.executable, "-c", script]).returncode:
        raise RuntimeError(f"Could not compile {source}. qsep needs g++ 11 or later, with OpenMP.")
    fresh.replace(target)
    stamp.write_text(digest)
    return target


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        sources = [
            path for folder in self.build_config.packages for path in (root / folder).rglob("*kernels.py")
        ]
        packages = link_packages(root, self.build_config.packages)
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            built = list(pool.map(lambda source: compile_kernels(root, packages, source), sources))
        (root / CPU_FEATURES).write_text(cpu_features())
        build_data["artifacts"] += [f"/{path.relative_to(root)}" for path in built] + [f"/{CPU_FEATURES}"]
        build_data.update(pure_python=False, infer_tag=True)
