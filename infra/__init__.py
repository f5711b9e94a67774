"""Everything for operating the system: operator commands, the local stack, the demo and the build.

`commands` holds the command line, and `deployment` finds the stack that a command acts on. `local` runs the
cloud side on one machine, `build` packages the Lambda functions, and `pi` installs the agent.
"""
