"""Moving records: messages, historian files, the journal, Kafka and metrics. Knows no machines."""
