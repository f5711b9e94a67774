"""Where each released format is defined in the present code.

After a rename, change the right-hand sides here. The left-hand sides are written in the fixtures, and stay.
"""

from pkgutil import resolve_name

ITEMS = {
    "alert": "functions.store.alerts:Alert",
    "audit-entry": "functions.store.audit:AuditEntry",
    "bulletins": "functions.store.bulletins:Bulletins",
    "care-team": "functions.store.care_team:CareTeam",
    "day": "functions.store.days:Day",
    "device": "functions.store.devices:Device",
    "device-status": "functions.store.status:DeviceStatus",
    "diary-entry": "functions.store.diary:DiaryEntry",
    "episode": "functions.store.episodes:Episode",
    "erasure": "functions.store.records:Erasure",
    "export": "functions.store.records:Export",
    "fleet-entry": "functions.store.status:FleetEntry",
    "grant": "functions.store.users:Grant",
    "group": "functions.store.groups:Group",
    "job": "functions.store.training:Job",
    "live": "functions.store.live:LiveState",
    "loans": "functions.store.device_history:DeviceHistory",
    "model": "functions.store.models:ModelRecord",
    "openings": "functions.store.rate_limits:AlertRateLimits",
    "patient": "functions.store.patients:PatientRecord",
    "rollout": "functions.store.rollouts:Rollout",
    "rollout-member": "functions.store.rollouts:RolloutMember",
    "slots": "functions.store.training:Slots",
    "training": "functions.store.training:Training",
    "user": "functions.store.users:User",
}

# The messages that each lane carries, and its decoder.
LANES = {
    "alarms": ("preictal.wire.messages:UrgentMessage", "preictal.wire.messages:decode_urgent"),
    "status": ("preictal.wire.messages:StatusMessage", "preictal.wire.messages:decode_status"),
    "down": ("preictal.wire.messages:Downlink", "preictal.wire.messages:decode_downlink"),
}

DOCUMENTS = {
    "agent-status": "edge_agent.state_dir:AgentStatus",
    "bundle-manifest": "preictal.model.bundle:Manifest",
    "job-labels": "preictal.job:JobLabels",
    "job-progress": "functions.learning.jobs.spec:JobProgress",
    "job-request": "preictal.job:JobRequest",
    "job-result": "preictal.job:JobResult",
    "local-stack-address": "infra.local_address:LocalAddress",
    "queue-alerts": "functions.alerts.tasks:AlertTask",
    "queue-envelope": "functions.aws.envelope:Envelope",
    "queue-jobs": "functions.learning.jobs.tasks:JobTask",
    "queue-live": "functions.inference.live:StopWaiting",
    "queue-records": "functions.records.tasks:RecordsTask",
    "queue-training": "functions.learning.jobs.spec:JobSpec",
    "remote-settings": "preictal.wire.shadow:RemoteSettings",
    "shadow-desired": "preictal.wire.shadow:Desired",
    "warner-state": "preictal.alarms.warner:WarnerState",
}

STATE_ROWS = {
    "alarms": "edge_agent.alarm.state:AlarmState",
    "bookmark": "edge_agent.sources.replay:Bookmark",
    "clock": "edge_agent.clock:SavedClock",
    "faults": "edge_agent.faults:Faults",
    "models": "edge_agent.models.updater:SavedModels",
    "monitor": "edge_agent.pipeline.pipeline:SavedPipeline",
    "orders": "edge_agent.desired_state:DesiredState",
    "pulse": "edge_agent.uplink.heartbeat:SavedHeartbeat",
}

# What commands print with --json, where no API route gives the same.
VIEWS = {
    "dead-letters": "functions.operations.dead_letters:DeadLetters",
    "edge doctor check": "edge_agent.diagnostics.doctor:CheckResult",
    "evaluate frobenius": "training.evaluation.frobenius:Frobenius",
    "compare result": "training.evaluation.compare:MethodResult",
    "inspect": "preictal.recordings.inspection:Inspection",
}

# The console's addresses, which people bookmark: the script that lists them, and a pattern that finds each.
CONSOLE_PAGES = {
    "#/": ("core/router.js", r'\["([\w-]+)", \["'),
    "#/patients/ID/": ("patient/frame.js", r'\{ name: "([\w-]+)"'),
}

_CODE = {
    "Agent": "edge_agent.agent:Agent",
    "Batch": "preictal.wire.batches:FeatureBatch",
    "CLASSIFIERS": "training.classifiers.registry:CLASSIFIERS",
    "Checkpoint": "edge_agent.checkpoint:Checkpoint",
    "Config": "edge_agent.config:Config",
    "FEATURE_SETS": "preictal.features:FEATURE_SETS",
    "Header": "preictal.wire.batches:BatchHeader",
    "Item": "functions.aws.table:Item",
    "Key": "functions.aws.table:Key",
    "LinkTarget": "functions.alerts.tokens:LinkTarget",
    "Loop": "edge_agent.threads:Loop",
    "METHODS": "training.fit.methods:METHODS",
    "ModelCache": "edge_agent.models.cache:ModelCache",
    "ModelOffer": "preictal.wire.messages:ModelOffer",
    "Outbox": "edge_agent.uplink.outbox:Outbox",
    "OutboxMessage": "edge_agent.uplink.message:OutboxMessage",
    "OutputState": "edge_agent.alarm.base:OutputState",
    "Patient": "training.simulator:Patient",
    "RULES": "training.fit.methods:RULES",
    "RecordsTask": "functions.records.tasks:RecordsTask",
    "SESSION_ROUTES": "functions.web.console.sessions:_ROUTES",
    "SignIn": "functions.web.console.accounts:SignInRequest",
    "SystemClocks": "edge_agent.clock:SystemClocks",
    "Table": "functions.aws.table:Table",
    "TrainingSettings": "training.settings:Settings",
    "alert_id_for": "functions.store.alerts:alert_id_for",
    "answer_session": "functions.web.console.sessions:handle_request",
    "batch_key": "functions.store.features:_object_key",
    "clip_key": "functions.clips.requests:clip_key",
    "console_files": "functions.web.console.files:catalogue",
    "contact_of_topic": "functions.alerts.channels.sns_topics:contact_of_topic",
    "decode_ring_file": "edge_agent.clips.ring_buffer:_decode",
    "deployment": "infra.deployment",
    "do_records_task": "functions.records.tasks:run_records_task",
    "downlink_topic": "preictal.wire.topics:downlink",
    "export_key": "functions.store.records:export_object_key",
    "job": "preictal.job",
    "job_output_key": "functions.learning.jobs.spec:output_key",
    "link_key": "functions.alerts.tokens:link_key",
    "links_handler": "functions.handlers.links",
    "load_config": "edge_agent.config_file:load_config",
    "load_model": "edge_agent.models.cache:ModelCache.load",
    "model_commands": "infra.commands.model",
    "model_from_bytes": "edge_agent.models.loaded:LoadedModel.from_bytes",
    "model_statement": "preictal.wire.messages:model_statement",
    "openapi": "functions.web.api.app:openapi",
    "patient_commands": "infra.commands.patient",
    "raise_alarm": "functions.alerts.tasks:raise_alarm",
    "read_history": "training.data.reading:read",
    "read_status": "edge_agent.state_dir:read_status",
    "register_command": "preictal.cli:_register",
    "root_command": "preictal.cli:_root",
    "sign_link": "functions.alerts.tokens:sign",
    "simulate": "training.simulator:simulate",
    "start_job": "functions.learning.jobs.lifecycle:start_job",
    "store_model": "edge_agent.models.cache:ModelCache.store",
    "take_alerts_request": "functions.alerts.intake:handle_task",
    "train": "training.fit.train:train",
    "unpack_job_output": "functions.learning.jobs.output:unpack_output",
    "uplink_topic": "preictal.wire.topics:uplink",
    "verify_link": "functions.alerts.tokens:verify",
    "write_edf": "training.simulator:write_edf",
}


def __getattr__(name):
    """Import on first use, so that a rename fails only the tests that it concerns."""
    if name not in _CODE:
        raise AttributeError(name)
    return resolve_name(_CODE[name])
