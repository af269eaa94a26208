"""What /metrics reports."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

REQUESTS = Counter("statecast_requests", "Requests answered.", ["method", "route", "status"], registry=REGISTRY)
LATENCY = Histogram(
    "statecast_request_duration_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=REGISTRY
)
QUEUE_DEPTH = Gauge("statecast_queue_depth", "Calls waiting for a worker.", registry=REGISTRY)
BUFFERED_BYTES = Gauge("statecast_buffered_bytes", "Bytes of requests and responses held.", registry=REGISTRY)
WORKERS = Gauge("statecast_workers", "Warm worker processes.", ["state"], registry=REGISTRY)
WORKER_RESTARTS = Counter("statecast_worker_restarts", "Workers replaced.", ["reason"], registry=REGISTRY)
ITEMS = Counter("statecast_items", "Items of batches and jobs that were run.", ["status"], registry=REGISTRY)
JOBS = Gauge("statecast_jobs", "Jobs in the database, over all replicas.", ["status"], registry=REGISTRY)
DATABASE_UP = Gauge("statecast_database_up", "1 if the job database can store jobs, else 0.", registry=REGISTRY)

for _reason in ("lost", "deadline", "abandoned"):
    WORKER_RESTARTS.labels(_reason)
