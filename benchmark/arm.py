"""The instructions that 64-bit ARM runs for a whole field, counted under qemu."""

import shutil
import subprocess
from pathlib import Path

from timing import heading, row
from voxel_risk_planner.simulation.city import city

_TOOLS = 'aarch64-linux-gnu-g++', 'qemu-aarch64'
_KERNEL = Path(__file__).parents[1] / 'src' / 'voxel_risk_planner' / 'planning' / 'kernel'


def instructions(program: Path, risk: Path, *numbers: int) -> int:
    """The log has each block of code when it is translated, and its address each time it runs."""
    command = [_TOOLS[1], '-d', 'in_asm,exec,nochain', program, *map(str, numbers)]
    lengths, block, total = {}, [], 0
    with (
        risk.open('rb') as file,
        subprocess.Popen(command, stdin=file, stderr=subprocess.PIPE) as qemu,
    ):
        for line in qemu.stderr:
            if line.startswith(b'0x'):
                block.append(line)
            elif line.startswith(b'Trace'):
                address = line.split(b'/')[1]
                if block:
                    lengths[address], block = len(block), []
                total += lengths[address]
    assert qemu.returncode == 0
    return total


def run(out: Path) -> None:
    if not all(map(shutil.which, _TOOLS)):
        print(f'\nARM is skipped: it needs {" and ".join(_TOOLS)}.')
        return
    risk, source = city((50, 50, 100)).risk, Path(__file__).with_name('one_field.cpp')
    risk.tofile(out / 'city.f32')
    parts = _KERNEL / 'loops.cpp', _KERNEL / 'simd' / 'neon.cpp'
    flags = '-std=c++17', '-O3', '-fwrapv', '-frounding-math', '-static', '-pthread', f'-I{_KERNEL}'
    subprocess.run([_TOOLS[0], *flags, source, *parts, '-o', out / 'one_field'], check=True)
    bare, whole = (
        instructions(out / 'one_field', out / 'city.f32', *risk.shape, *goal)
        for goal in ((), (25, 25, 99))
    )
    heading('ARM, the whole field with PD', 'Voxels', 'Instructions a voxel')
    row([f'{risk.size:,}', f'{(whole - bare) / risk.size:.0f}'])
