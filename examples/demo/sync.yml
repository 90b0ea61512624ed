# What the demo's runner does for each project.
commands:
  # Stops here, with exit code 2, when the upstream has nothing new.
  - command:
      args: [opengrok-mirror, -I, -H, "@/opengrok/etc/headers", -U, "%URL%", "%PROJECT%"]
  # A real site runs opengrok-reindex-project here. The pause leaves time to see the notice.
  - command:
      args: [sh, -c, "sleep 5", indexer, "%PROJECT%"]
  - call:
      uri: "%URL%/api/v1/projects/%PROJECT%/indexed"
      method: PUT
