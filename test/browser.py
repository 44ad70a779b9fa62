"""A page as Chromium shows it, with no network."""

import os
import shutil
import subprocess

import pytest


def dom_of(page):
    """The page's HTML once its scripts have run."""
    browser = next(filter(None, map(shutil.which, ('chromium', 'google-chrome'))), None)
    if browser is None:
        pytest.skip('Chromium is not installed')
    flags = (
        '--headless --no-first-run --disable-background-networking --disable-component-update '
        '--disable-sync --disable-quic --use-angle=swiftshader --enable-unsafe-swiftshader '
        f'--window-size=1400,900 --virtual-time-budget=20000 --user-data-dir={page.parent}/profile '
        '--dump-dom'
    )
    command = [browser, *flags.split(), '--host-resolver-rules=MAP * ~NOTFOUND', page.as_uri()]
    command += ['--no-sandbox'] * (os.geteuid() == 0)
    return subprocess.run(command, capture_output=True, text=True, timeout=200, check=True).stdout
