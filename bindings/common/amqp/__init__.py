"""AMQP 1.0 parts that the server and the outbound clients share."""
