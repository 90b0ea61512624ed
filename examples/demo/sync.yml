# What the demo's runner does for each project.
commands:
  # Stops here, with exit code 2, when the upstream has nothing new.
  - command:
      args: [opengrok-mirror, -I, -H, "@/opengrok/etc/headers", -U, "%URL%", "%PROJECT%"]
  # A real site runs opengrok-reindex-project here. The stand-in needs no index: it reads the checkout again when
  # the runner marks the project as indexed. The pause leaves time to see the notice.
  - command:
      args: [sh, -c, "sleep 5", indexer, "%PROJECT%"]
