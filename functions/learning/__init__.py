"""The learning loop: training jobs, the model registry, and the episodes that clinicians label.

These steps lead from a diary entry to a new model on the device. Names are relative to this package, unless
they start with `functions` or another top-level package.

1. Diary. `functions.operations.diary.add_seizure` saves the entry through `functions.diary.edit.DiaryEdit`.
2. Request. If the confirmed seizures changed, the same transaction adds a reason to the patient's
   `Training.wanted`. `jobs.tasks.send_start_task` then sends a `StartJob` task to the jobs function, whose
   handler calls `jobs.lifecycle.start_job`. That module drives steps 3 to 8.
3. Admission. `jobs.admission.create_job_if_due` creates the job once the patient's features have arrived
   and the fleet has a free slot. `functions.records.ingest` stores the features as the device uploads them.
4. Inputs. `jobs.inputs.write_inputs` writes the labels, the list of features and the source code to S3.
5. Training. `jobs.sagemaker.submit` or `jobs.workers.submit` starts `training.job` on another machine. When
   it ends, SageMaker's event or the worker's `CheckJob` task calls `jobs.lifecycle.check_job`. That fetches
   the output, and `jobs.output.unpack_output` reads it.
6. Results. `jobs.results.apply_result` has `models.registry.register_model` sign and store the new model.
7. Promotion. `models.promotion.PromotionDecision` makes it active if `models.eligibility.gate_failures`
   finds nothing against it. Otherwise it may become the silent model, which runs and alerts no one.
8. Desired state. `functions.iot.downlink.sync_shadow` writes both versions to the device's IoT shadow.
9. Delivery. The agent (`edge_agent.models.updater`) asks for a version that it lacks. The status function
   passes that to `models.delivery.offer_model`, which answers with a download URL and the signature.
10. Switch. `edge_agent.models.cache` verifies the download, and `Agent._update_plan` in `edge_agent.agent`
    gives the model to the pipeline.

A patient's own seizure detector goes the same way, through the modules whose names start with `detector_`.
Its job is requested by the daily schedule or by a person, and there is no silent detector.
"""
