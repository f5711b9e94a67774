"""Access to AWS: the stack's settings, clients, table, buckets, queues, logs and metrics."""
