"""The build hook: compile every `*kernels.py` with Pythran, to a module beside its source."""

import hashlib
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pythran
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from pythran.errors import PythranCompileError, PythranSyntaxError

COMPILERS = ["g++", "c++", "clang++"]
FLAGS = ["-O3", "-g0", "-w", "-fopenmp", "-fno-wrapv", "-fno-trapping-math", "-fno-math-errno"]
GCC_FLAGS = [
    "-fcx-limited-range",
    # A loop vectorises only if every helper that it calls is inlined.
    "-finline-limit=100000",
    "--param=inline-unit-growth=10000",
    "--param=large-function-growth=10000",
    "--param=large-stack-frame-growth=100000",
    # With those limits, Pythran's recursive printer of errors would take most of a build's time.
    "--param=max-inline-recursive-depth=0",
    "--param=max-inline-recursive-depth-auto=0",
    # These would only compile each vector loop twice.
    "-fno-split-loops",
    "-fno-unswitch-loops",
    "-fno-version-loops-for-strides",
    "-fvect-cost-model=unlimited",
    # Orders a loop's instructions so that fewer of its values spill from the registers.
    "-fschedule-insns",
    "-fsched-pressure",
    # Has glibc declare its vector exp, without the licence to reorder sums or to ignore NaN.
    "-D__FAST_MATH__",
]
# For a module that has the line `# build: prefetch`. The parameters have g++ do so in every loop.
PREFETCH, PREFETCH_FLAGS = (
    re.compile(r"^# build: prefetch$", re.MULTILINE),
    [
        "-fprefetch-loop-arrays",
        "--param=prefetch-latency=800",
        "--param=simultaneous-prefetches=1000",
        "--param=min-insn-to-prefetch-ratio=0",
        "--param=prefetch-min-insn-to-mem-ratio=0",
        "--param=max-unroll-times=1",
        "--param=l2-cache-size=1",
    ],
)
CLANG_FLAGS = ["-mllvm", "-inline-threshold=5000"]
LINK_FLAGS = ["-fopenmp", "-lm"]
USERS_FLAGS = ["CPPFLAGS", "CXXFLAGS", "LDFLAGS"]
# Pythran takes a kernel's own arrays from malloc and calloc, where half of their vectors would straddle two
# cache lines. Aligning is slow, so its small record of each argument goes without.
ALIGNED_ARRAYS = """#include <cstdlib>
#include <cstring>
inline void *zeroed(void *memory, size_t size) { return memory ? memset(memory, 0, size) : memory; }
#define malloc(size) aligned_alloc((size) < 64 ? 16 : 64, ((size) + 63) / 64 * 64)
#define calloc(count, size) zeroed(malloc((count) * (size)), (count) * (size))
"""
PASSES = ["RemoveDeadFunctions", "ConstantFolding", "RangeLoopUnfolding", "Square", "RangeBasedSimplify"]
# Inlining is left to the compiler, and no argument changes its type. Otherwise a module takes minutes.
SETTINGS = [
    "compiler.blas=none",
    "typing.max_interprocedural_combiner=0",
    "pythran.optimizations=" + " ".join(f"pythran.optimizations.{name}" for name in PASSES),
]
# The instruction sets that a compiler uses unasked, as Linux names them.
INSTRUCTION_SETS = re.compile(r"(sse|ssse|avx|bmi|sve).*|fma|f16c|movbe|gfni")
EXPORT, REAL = re.compile(r"^# pythran export .*$", re.MULTILINE), re.compile(r"\breal\b")
# Under this pragma, g++ takes the cells after a row's last whole vector one by one. With its own, which says
# the same of a loop, it goes on with a shorter vector.
SIMD = re.compile(r"#pragma omp simd *$", re.MULTILINE)
SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
CPU_FEATURES = "framework/qsep/_cpu_features.txt"


class BuildError(RuntimeError):
    """Says why the kernels cannot be built."""


def find_compiler() -> tuple[str, ...]:
    """The command that CXX or ~/.pythranrc names, or else the first usual one on the PATH."""
    chosen = (pythran.config.compiler() or "").strip()
    for name, *arguments in map(shlex.split, [chosen] if chosen else COMPILERS):
        if found := shutil.which(name):
            return (os.path.abspath(found), *arguments)
    if chosen:
        raise BuildError(f"There is no C++ compiler {chosen!r}, which CXX names.")
    raise BuildError(
        f"There is no C++ compiler: none of {', '.join(COMPILERS)} is on the PATH. "
        "Install g++, or name yours in CXX."
    )


def run(command: list[str], folder: str, **variables: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "TMPDIR": folder, **variables},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )


def complaint(compiler: tuple[str, ...], program: str, flags: list[str]) -> str:
    """What the compiler says if it cannot build a small program, and otherwise nothing."""
    users_flags = shlex.split(" ".join(os.environ.get(name, "") for name in USERS_FLAGS))
    with TemporaryDirectory() as folder:
        Path(folder, "trial.cpp").write_text(program + "\nint main() {}\n")
        done = run([*compiler, "-std=c++17", "trial.cpp", *flags, *users_flags], folder)
    return (done.stdout.strip() or f"Exit status {done.returncode}") if done.returncode else ""


@cache
def compiler_flags(compiler: tuple[str, ...]) -> list[str]:
    if complaint(compiler, "#ifndef __clang__\n#error\n#endif", []):
        return FLAGS + GCC_FLAGS
    has_vector_exp = platform.machine() == "x86_64" and platform.libc_ver()[0] == "glibc"
    return FLAGS + CLANG_FLAGS + (["-fveclib=libmvec"] if has_vector_exp else [])


def fault_in_tools(compiler: tuple[str, ...]) -> str:
    """Why no kernel can be built, if that is so. Each trial needs one thing more than the last."""
    headers = [f"-I{sysconfig.get_path(name)}" for name in ("include", "platinclude")]
    trials = [
        ("#include <variant>", [], "cannot build a C++17 program. Use g++ 11 or clang 14, or later."),
        (
            "#include <omp.h>\nint threads = omp_get_max_threads();",
            ["-fopenmp"],
            "has no OpenMP. Install its runtime (libomp-dev, for clang on Debian), or use g++.",
        ),
        (
            "#include <Python.h>",
            headers,
            "cannot read Python's headers. Install them (python3-dev on Debian, python3-devel on Fedora).",
        ),
        ("", compiler_flags(compiler), "refuses qsep's flags. Use g++ 11 or clang 14, or later."),
        ("", cpu_flags(), "cannot build for this CPU. Set QSEP_PORTABLE=1."),
    ]
    for program, flags, cause in trials:
        if said := complaint(compiler, program, flags):
            return f"{said}\n\n{shlex.join(compiler)} {cause}"
    return ""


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
    text = source.read_text(encoding="utf-8")
    helpers = re.findall(r"^from (qsep[\w.]*) import", text, re.MULTILINE)
    return text + "".join(
        with_helpers(packages / f"{name.replace('.', '/')}.py", packages) for name in helpers
    )


def in_both_precisions(text: str) -> str:
    """An export that says `real` stands for two: one with float64 in its place, and one with float32."""

    def spelled(export: str, dtype: str) -> str:
        return REAL.sub(dtype, export)

    singles = [spelled(export, "float32") for export in EXPORT.findall(text) if REAL.search(export)]
    return "\n".join([EXPORT.sub(lambda export: spelled(export[0], "float64"), text), *singles, ""])


def run_pythran(source: str, packages: str, output: str, program: str, flags: list[str]) -> None:
    """Runs in a process of its own, since Pythran keeps global state."""
    pythran.config.update_cfg(pythran.config.cfg, SETTINGS)
    (prelude := Path(output).with_name("prelude.h")).write_text(ALIGNED_ARRAYS)
    name, text = Path(source).stem, in_both_precisions(Path(source).read_text(encoding="utf-8"))
    try:
        module, _ = pythran.generate_cxx(name, text, pythran.spec_parser(text), module_dir=packages)
        pythran.compile_cxxcode(
            name,
            SIMD.sub("#pragma GCC ivdep", str(module)) if GCC_FLAGS[0] in flags else str(module),
            output,
            cxx=program,
            extra_compile_args=[*flags, "-include", str(prelude), "-Wfatal-errors"],
            extra_link_args=LINK_FLAGS,
        )
    except (PythranSyntaxError, PythranCompileError) as error:
        sys.exit(str(error))


def compile_kernels(root: Path, packages: Path, source: Path) -> Path:
    target = source.with_name(source.stem + SUFFIX)
    compiler = find_compiler()
    flags = compiler_flags(compiler) + cpu_flags()
    text = with_helpers(source, packages)
    flags += PREFETCH_FLAGS if GCC_FLAGS[0] in flags and PREFETCH.search(text) else []
    digest = hashlib.sha256(
        repr((text, flags, SETTINGS, ALIGNED_ARRAYS, cpu_features())).encode()
    ).hexdigest()
    stamp = root / "build" / f"{source.parent.name}.{target.name}.sha256"
    if target.exists() and stamp.exists() and stamp.read_text() == digest:
        return target
    started = time.monotonic()
    # Pythran runs setuptools, which would take any pyproject.toml in its folder for its own.
    with TemporaryDirectory(dir=root / "build") as folder:
        # A process that has the old module mapped must keep it, so never write into it.
        fresh = Path(folder, target.name)
        job = json.dumps([str(source), str(packages), str(fresh), compiler[0], flags])
        # Old setuptools compile C++ with CC.
        command = shlex.join(compiler)
        done = run([sys.executable, "-P", os.path.abspath(__file__), job], folder, CC=command, CXX=command)
        if done.returncode:
            said = done.stdout.strip() or f"Pythran ended with status {done.returncode}."
            report = f"Could not compile {source.relative_to(root)}:\n{said}\n\n{fault_in_tools(compiler)}"
            raise BuildError(report.strip())
        fresh.replace(target)
    stamp.write_text(digest)
    print(f"Compiled {source.relative_to(root)} in {time.monotonic() - started:.0f} s", file=sys.stderr)
    return target


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        sources = [
            path for folder in self.build_config.packages for path in (root / folder).rglob("*kernels.py")
        ]
        packages = link_packages(root, self.build_config.packages)
        try:
            with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
                built = list(pool.map(lambda source: compile_kernels(root, packages, source), sources))
        except BuildError as error:
            sys.exit(str(error))  # A traceback would bury the cause.
        (root / CPU_FEATURES).write_text(cpu_features())
        build_data["artifacts"] += [f"/{path.relative_to(root)}" for path in built] + [f"/{CPU_FEATURES}"]
        build_data.update(pure_python=False, infer_tag=True)


if __name__ == "__main__":
    run_pythran(*json.loads(sys.argv[1]))
