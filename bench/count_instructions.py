"""Counts instructions in the compiled sm_80 kernels. Fails if a count is over its limit, on a spill, or if a
kernel for sm_80 or sm_90 branches on a secret.

    python bench/count_instructions.py BUILD_FOLDER

It needs cuobjdump and nvdisasm, from the CUDA toolkit or from PyPI. scripts/gpu-count installs them.
"""

import re
import subprocess
import sys
from pathlib import Path

from secret_branches import Instruction, instructions, secret_branches, target

MOST_FOR_AES, MOST_FOR_A_ROW, MOST_FOR_A_PRODUCT, MOST_FOR_A_BIT = 420, 7, 150, 4
# With more registers, a multiprocessor would hold one block of plain steps, and not two.
MOST_PLAIN_REGISTERS = 64
INTEGER_PRODUCTS, CLMADS, STRINGS_A_QUAD, HELD_STRINGS = 48, 2, 4, 128
LOOKUPS_A_BLOCK, LOOKUPS_A_ROW, ROWS_A_STRETCH = 160, 1, 256
# Everything else counts as an integer instruction, also multiply-adds and moves.
MEMORY_AND_CONTROL = ("LD", "ST", "ULD", "BRA", "BAR", "BSSY", "BSYNC", "CALL", "EXIT", "NOP", "WARPSYNC")


def dump(*words: str | Path) -> str:
    return subprocess.run(["cuobjdump", *words], capture_output=True, text=True, check=True).stdout


def kernels(listing: str) -> dict[str, list[Instruction]]:
    return {part.partition("\n")[0]: instructions(part) for part in listing.split("Function : ")[1:]}


def kernel(listing: str, name: str) -> list[Instruction]:
    return next(code for full_name, code in kernels(listing).items() if name in full_name)


def count(code: list[Instruction], *operations: str) -> int:
    return sum(instruction.operation.startswith(operations) for instruction in code)


def loops(code: list[Instruction]) -> list[list[Instruction]]:
    """From the shortest up. A loop runs from the target of a backward branch to that branch."""
    branches = [(target(i), i.address) for i in code if i.operation.startswith("BRA")]
    return sorted(
        ([i for i in code if start <= i.address <= end] for start, end in branches if start < end), key=len
    )


def loops_with_lookups(code: list[Instruction]) -> list[list[Instruction]]:
    return [loop for loop in loops(code) if count(loop, "LDS")]


def integers_an_aes_block(listing: str) -> float:
    """One turn of the loop over levels, with its corrections and its choice of a child."""
    level = loops_with_lookups(kernel(listing, "expand_dpf"))[0]
    return (len(level) - count(level, *MEMORY_AND_CONTROL)) / (count(level, "LDS") / LOOKUPS_A_BLOCK)


def instructions_a_row(listing: str) -> float:
    """All instructions of a thread that has a vector to itself, with its share of making the tables."""
    quarter, stretch = loops_with_lookups(kernel(listing, "scan_shared"))[:2]
    rows = count(quarter, "LDS") / LOOKUPS_A_ROW
    return len(quarter) / rows + (len(stretch) - len(quarter)) / ROWS_A_STRETCH


def instructions_a_product(listing: str) -> float:
    """The shortest loop that adds up products in the field, with its loads."""
    for loop in loops(kernel(listing, "run_programILb0")):
        products = count(loop, "CLMAD") // CLMADS or count(loop, "IMAD.WIDE") // INTEGER_PRODUCTS
        if products > 0:
            return len(loop) / products
    raise SystemExit("no loop of products was found")


def instructions_a_bit(listing: str) -> float:
    """All instructions of a thread that weighs one item, with its share of making the tables."""
    quads, held = loops_with_lookups(kernel(listing, "weigh_spans"))[:2]
    strings = count(quads, "LDS.64") * STRINGS_A_QUAD
    return len(quads) / strings + (len(held) - len(quads)) / HELD_STRINGS


def main(library: Path) -> None:
    listing = dump("-sass", "-arch", "sm_80", library)
    usage = dump("-res-usage", library)
    plain_registers = max(int(number) for number in re.findall(r"run_programILb1\S*\s+REG:(\d+)", usage))
    stacks = [int(size) for size in re.findall(r"(?:STACK|LOCAL):(\d+)", usage)]
    checked = [*kernels(listing).values(), *kernels(dump("-sass", "-arch", "sm_90", library)).values()]
    counts = [
        ("integer instructions an AES block", integers_an_aes_block(listing), MOST_FOR_AES),
        ("instructions a row of 32 bytes", instructions_a_row(listing), MOST_FOR_A_ROW),
        ("instructions a product in the field", instructions_a_product(listing), MOST_FOR_A_PRODUCT),
        ("instructions a weighed bit", instructions_a_bit(listing), MOST_FOR_A_BIT),
        ("registers of the plain steps", plain_registers, MOST_PLAIN_REGISTERS),
        ("branches on a secret", sum(len(secret_branches(code)) for code in checked), 0),
    ]
    for name, number, most in counts:
        print(f"{name + ':':37}{number:.4g} (at most {most})")
    print(f"bytes spilled: {sum(stacks)}, on", *sorted(set(re.findall(r"arch = (sm_\d+)", usage))))
    if any(number > most for _, number, most in counts) or not stacks or any(stacks):
        raise SystemExit("over a limit")


if __name__ == "__main__":
    main(Path(sys.argv[1], "libmostree.so"))
