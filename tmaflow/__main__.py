from tmaflow.cli import main

main()
