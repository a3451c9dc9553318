#!/usr/bin/env python3
"""Install the module files, which meson does not. Flang needs the private ones beside spona.mod."""

import os
import shutil
import sys
from pathlib import Path

destination = Path(os.environ["MESON_INSTALL_DESTDIR_PREFIX"], sys.argv[1])
destination.mkdir(parents=True, exist_ok=True)
for module in Path(sys.argv[2]).glob("libspona*.p/spona*.mod"):
    shutil.copy(module, destination)
