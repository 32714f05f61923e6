from tmaflow.cli.app import start

start()
