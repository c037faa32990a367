"""A graph as machine code, by way of LLVM. Every name in the code is made here; none is a user's.

The code works on a table of rows, each holding one quantity for LANES parameter sets. Its vector
instructions are written out, so no optimiser is needed, and a model compiles in milliseconds.
"""

import struct
from collections import ChainMap
from collections.abc import Mapping
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

from tbfit.model.graph import Graph, Node

LANES = 32
WIDTH = 8  # lanes to an instruction. AVX2 makes two of each, which overlap better than one.
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INTRINSICS = {"exp": 1, "log": 1, "sqrt": 1, "pow": 2}
_engines: list[Any] = []  # their code lives as long as they do


@cache
def _processor() -> tuple[str, str]:
    """Its name and features, or those that Numba is told to use."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    config: Any = numba.config
    features = (
        llvm.get_host_cpu_features().flatten()
        if config.CPU_FEATURES is None
        else config.CPU_FEATURES
    )
    return config.CPU_NAME or llvm.get_host_cpu_name(), features


def empty_table(rows: int) -> np.ndarray:
    """(row, lane), beginning on a line of the processor's cache, so that no load straddles two."""
    room = np.empty(rows * LANES + WIDTH)
    first = -room.ctypes.data // room.itemsize % WIDTH
    return room[first : first + rows * LANES].reshape(rows, LANES)


def compiled(
    graph: Graph,
    rows: Mapping[Node, int],
    results: Mapping[int, Node],
    scalars: tuple[Node, ...] = (),
) -> int:
    """The address of `void run(double *table, double *scalars)`.

    It reads the nodes in `rows` from those rows, and writes `results` to theirs. A row may be both.
    """
    vector, lines, names = f"<{WIDTH} x double>", [], {node: f"%v{node}" for node in scalars}
    read_from = {row: node for node, row in rows.items()}
    known: Any = ChainMap(names, rows)  # type: ignore[arg-type]
    used = set(graph.needed(results.values(), rows))

    def emit(node: Node) -> None:
        op, *operands = graph.nodes[node]
        name = names[node] = f"%v{node}"
        if node in rows:
            lines.append(f"%in{node} = getelementptr double, ptr %at, i64 {rows[node] * LANES}")
            lines.append(f"{name} = load {vector}, ptr %in{node}, align 8")
        elif op == "number":
            names[node] = constant(operands[0])
        elif op in _ARITHMETIC:
            a, b = (names[operand] for operand in operands)
            lines.append(f"{name} = {_ARITHMETIC[op]} contract nsz {vector} {a}, {b}")
        elif op in _INTRINSICS:
            arguments = ", ".join(f"{vector} {names[operand]}" for operand in operands)
            lines.append(f"{name} = call {vector} @llvm.{op}.v{WIDTH}f64({arguments})")
        else:
            a, b = (names[operand] for operand in operands)
            yes, no = {"min": (a, b), "max": (b, a), "less": (constant(1), constant(0))}[op]
            lines.append(f"%if{node} = fcmp olt {vector} {a}, {b}")
            lines.append(f"{name} = select <{WIDTH} x i1> %if{node}, {vector} {yes}, {vector} {no}")

    def constant(value: float) -> str:
        return f"<{', '.join(['double 0x' + struct.pack('>d', value).hex()] * WIDTH)}>"

    for row, result in results.items():
        overwritten = [read_from[row]] if read_from.get(row) in used else []
        for node in graph.needed([result, *overwritten], known):
            if node not in names:
                emit(node)
        lines.append(f"%out{row} = getelementptr double, ptr %at, i64 {row * LANES}")
        lines.append(f"store {vector} {names[result]}, ptr %out{row}, align 8")
    spread = [
        f"%p{node} = getelementptr double, ptr %scalars, i64 {place}\n"
        f"%s{node} = load double, ptr %p{node}\n"
        f"%f{node} = insertelement {vector} undef, double %s{node}, i32 0\n"
        f"%v{node} = shufflevector {vector} %f{node}, {vector} undef, "
        f"<{WIDTH} x i32> zeroinitializer"
        for place, node in enumerate(scalars)
    ]
    source = [
        *(
            f"declare {vector} @llvm.{op}.v{WIDTH}f64({', '.join([vector] * count)})"
            for op, count in _INTRINSICS.items()
        ),
        "define void @run(ptr noalias %table, ptr noalias %scalars) nounwind {",
        "entry:",
        *spread,
        "br label %loop\nloop:",
        "%lane = phi i64 [0, %entry], [%next, %loop]",
        "%at = getelementptr double, ptr %table, i64 %lane",
        *lines,
        f"%next = add i64 %lane, {WIDTH}",
        f"%done = icmp eq i64 %next, {LANES}",
        "br i1 %done, label %end, label %loop\nend:\nret void\n}",
    ]
    return _address("\n".join(source))


@cache
def _address(source: str) -> int:
    name, features = _processor()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=name, features=features, opt=1, jit=True
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine)
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address("run")
