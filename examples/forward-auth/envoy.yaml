# Single sign-on for the app on port 8000, with `negotiate-sso serve` on port 4180. See docs/guides/proxies.md.
# Add your TLS settings. NOT RUN against Envoy: it is tested only against a mock.

static_resources:
  listeners:
    - address:
        socket_address: { address: 0.0.0.0, port_value: 8080 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                '@type': type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: app
                # Envoy then states the client's address and scheme itself.
                use_remote_address: true
                normalize_path: true
                # Users in many groups send large tokens.
                max_request_headers_kb: 96
                upgrade_configs: [{ upgrade_type: websocket }]
                http_filters:
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      transport_api_version: V3
                      status_on_error: { code: ServiceUnavailable }
                      # Envoy adds Host and Authorization by itself.
                      allowed_headers:
                        patterns:
                          - exact: cookie
                          - exact: origin
                          - exact: sec-fetch-site
                          - exact: sec-websocket-version
                          - exact: x-forwarded-for
                          - exact: x-forwarded-proto
                          # serve must see a client's Remote-* headers, in any spelling, to refuse them.
                          - prefix: remote
                      http_service:
                        server_uri: { uri: 'http://127.0.0.1:4180', cluster: negotiate_sso, timeout: 30s }
                        # Envoy appends the client's path. For the rules of a location: /envoy/auth/NAME/-
                        path_prefix: /envoy/auth/-
                        authorization_request:
                          # A request that brings any Remote-* header gets a 403.
                          headers_to_add: [{ key: x-refuse-other-remote-headers, value: '1' }]
                        authorization_response:
                          allowed_upstream_headers:
                            patterns: [{ prefix: remote- }]
                          allowed_client_headers_on_success:
                            patterns: [{ exact: set-cookie }, { exact: www-authenticate }]
                  - name: envoy.filters.http.router
                    typed_config:
                      '@type': type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                route_config:
                  # The app has no use for the client's token, and must see only the host that Envoy saw.
                  request_headers_to_remove: [authorization, forwarded, x-forwarded-host]
                  # A shared cache must not give one user's page or cookie to the next.
                  response_headers_to_add:
                    - header: { key: cache-control, value: 'private, no-store' }
                      append_action: OVERWRITE_IF_EXISTS_OR_ADD
                  virtual_hosts:
                    - name: app
                      # Never '*': a request for another host of the app would get in under this host's rules.
                      domains: [app.corp.test, 'app.corp.test:8080']
                      routes: [{ match: { prefix: / }, route: { cluster: app } }]

  clusters:
    - name: negotiate_sso
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          '@type': type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          # serve closes an idle connection after 130 seconds.
          common_http_protocol_options: { idle_timeout: 120s }
          explicit_http_config: { http_protocol_options: {} }
      load_assignment:
        cluster_name: negotiate_sso
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 4180 } } }
    - name: app
      load_assignment:
        cluster_name: app
        endpoints:
          - lb_endpoints:
              - endpoint: { address: { socket_address: { address: 127.0.0.1, port_value: 8000 } } }
