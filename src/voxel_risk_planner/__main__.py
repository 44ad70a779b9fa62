"""`python -m voxel_risk_planner` is the voxel-risk-planner command."""

import sys

from voxel_risk_planner.cli.main import main

sys.exit(main())
