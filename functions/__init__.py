"""The cloud side: Lambda handlers, the logic behind them, and storage.

Start at `handlers`, which has one module for each function in template.yaml. `alerts` turns an alarm into
messages to the care team, and `learning` turns diary entries into a new model. `operations` holds what people
can do through the API and the operator commands. `store` defines the stored items, and `aws` wraps the
services that hold them.
"""
