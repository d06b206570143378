from afplug.cli import main

main()
