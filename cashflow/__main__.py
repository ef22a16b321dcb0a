from cashflow.cli.main import main

main()
