"""The local stack: template.yaml deployed to MiniStack, an AWS emulator, on this machine's loopback.

Start with `stack`, which starts the `emulator` and then calls `deploy`.
"""
