from jaxmal.cli import main

main()
