/* Logging in. Each choice is made here, so that libpq's variables and files in the home folder
 * cannot make it otherwise. */
#include <libpq-fe.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "common/memory.h"
#include "common/sql/authorities.h"
#include "common/sql/postgres/driver.h"

#define NO_FILE "/dev/null/none"
#define SOCKET_NAME "/.s.PGSQL."

enum { STATE_LENGTH = 5 };

static PGconn *start(const db_dialing *how)
{
    const sql_settings *config = how->config;
    const store_tls_settings *tls = &config->tls;
    address to = how->to;
    char port[16];
    snprintf(port, sizeof port, "%d", to.port);
    /* libpq takes a socket's folder, and makes its name from the port. */
    char *name = to.is_unix ? strstr(to.host, SOCKET_NAME) : NULL;
    if (name) {
        snprintf(port, sizeof port, "%s", name + strlen(SOCKET_NAME));
        name[name == to.host ? 1 : 0] = '\0';
    }
    const char *const options[][2] = {
        {"host", to.host},
        {"port", port},
        {"user", config->user},
        {"password", config->password},
        {"passfile", NO_FILE},
        {"dbname", config->database},
        {"application_name", "baton"},
        {"client_encoding", "UTF8"},
        {"target_session_attrs", "any"},
        {"gssencmode", "disable"},
        {"sslmode", tls->on ? "verify-full" : "disable"},
        {"sslrootcert", tls->ca ? tls->ca : system_authorities_file()},
        {"sslcrl", NO_FILE},
        {"sslcert", tls->cert ? tls->cert : NO_FILE},
        {"sslkey", tls->key ? tls->key : NO_FILE},
    };
    const char *names[COUNT_OF(options) + 1] = {0};
    const char *values[COUNT_OF(options) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        names[i] = options[i][0];
        values[i] = options[i][1];
    }
    PGconn *link = PQconnectStartParams(names, values, 0);
    if (!link)
        out_of_memory();
    return link;
}

/* libpq has no way to unset these variables, and would pick among a list of hosts by itself. */
static bool has_one_target(const db_dialing *how, failure *why)
{
    static const char *const variables[] = {"PGHOSTADDR", "PGSERVICE", "PGOPTIONS"};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        if (getenv(variables[i]))
            return fail(why,
                        "%s is set in the environment, and could lead to other tables than "
                        "the settings name; unset it",
                        variables[i]);
    }
    if (how->to.is_unix && *how->to.host != '/')
        return fail(why, "postgres.socket must be a path that starts with '/'");
    return (*how->to.host && !strchr(how->to.host, ',')) ||
           fail(why, "'%s' is not one host; list several in postgres.hosts", how->to.host);
}

typedef struct {
    char state[STATE_LENGTH + 1]; /* "" unless the server gave one */
    failure said;
    bool reached; /* something took the connection */
} refusal;

/* Only the verbose form of a login's error has its code: "FATAL:  28P01: words". */
static void read_refusal(const PGconn *link, refusal *out)
{
    const char *text = PQerrorMessage(link);
    /* Each address of a host has its say, and the last got furthest. */
    for (const char *later = NULL; (later = strstr(text, "\nconnection to server"));)
        text = later + 1;
    for (const char *at = text; (at = strstr(at, ":  ")); at++) {
        const char *code = at + strlen(":  ");
        if (strspn(code, "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ") == STATE_LENGTH &&
            code[STATE_LENGTH] == ':') {
            memcpy(out->state, code, STATE_LENGTH);
            text = code + STATE_LENGTH + strlen(": ");
            break;
        }
    }
    const char *cause = *out->state ? NULL : strstr(text, "failed: ");
    text = cause ? cause + strlen("failed: ") : text;
    fail(&out->said, "%.*s", (int)strcspn(text, "\n"), text);
}

static void explain_unreachable(const db *self, const sql_settings *config, const char *said,
                                failure *why)
{
    fail(why, "PostgreSQL at %s is unreachable (%s); check that it runs, and %s", self->place.text,
         said,
         config->hosts.count ? "postgres.hosts"
         : config->socket    ? "postgres.socket"
                             : "postgres.host and postgres.port");
}

static db_dial_end explain(const db *self, const sql_settings *config, const refusal *no,
                           failure *why)
{
    const char *place = self->place.text;
    const char *said = no->said.text;
    if (strncmp(no->state, "28", 2) == 0 || strstr(said, "authentication") ||
        strstr(said, "password"))
        fail(why,
             "PostgreSQL at %s refused the user or password (%s); check postgres.user and "
             "postgres.password, and whether its pg_hba.conf requires %s",
             place, said,
             config->tls.on ? "a client certificate (postgres.tls_cert)" : "postgres.tls");
    else if (strcmp(no->state, "3D000") == 0 || strcmp(no->state, "42501") == 0)
        fail(why,
             "PostgreSQL at %s has no database '%s' that this user may use (%s); create it and "
             "grant access, or check postgres.database",
             place, config->database, said);
    else if (*no->state)
        fail(why, "PostgreSQL at %s refused the connection: %s (error %s)", place, said, no->state);
    else if (config->tls.on && no->reached &&
             (strstr(said, "SSL") || strstr(said, "certificate") || strstr(said, "key")))
        fail(why,
             "TLS to PostgreSQL at %s failed (%s); check postgres.tls, postgres.tls_ca%s and the "
             "name and dates in the server's certificate",
             place, said, config->tls.cert ? ", postgres.tls_cert" : "");
    else {
        explain_unreachable(self, config, said, why);
        return DIAL_UNREACHABLE;
    }
    return DIAL_REFUSED;
}

static int64_t end_of_certificate(PGconn *link)
{
    const SSL *tls = PQsslStruct(link, "OpenSSL");
    STACK_OF(X509) *chain = tls ? SSL_get_peer_cert_chain(tls) : NULL;
    struct tm parts = {0};
    return chain && ASN1_TIME_to_tm(X509_get0_notAfter(sk_X509_value(chain, 0)), &parts)
               ? timegm(&parts)
               : 0;
}

static void ignore_notice(void *context, const char *message)
{
    (void)context, (void)message;
}

db_dial_end pq_log_in(db *self, const db_dialing *how, failure *why)
{
    if (!has_one_target(how, why))
        return DIAL_REFUSED;
    PGconn *link = self->library = start(how);
    PQsetErrorVerbosity(link, PQERRORS_VERBOSE);
    PQsetNoticeProcessor(link, ignore_notice, NULL);
    refusal no = {0};
    PostgresPollingStatusType step =
        PQstatus(link) == CONNECTION_BAD ? PGRES_POLLING_FAILED : PGRES_POLLING_WRITING;
    for (; step != PGRES_POLLING_OK; step = PQconnectPoll(link)) {
        if (step == PGRES_POLLING_FAILED) {
            read_refusal(link, &no);
            return explain(self, how->config, &no, why);
        }
        no.reached |= step == PGRES_POLLING_READING;
        if (!pq_await(PQsocket(link), step == PGRES_POLLING_READING ? POLLIN : POLLOUT,
                      how->login_ms)) {
            explain_unreachable(self, how->config, "it did not answer in time", why);
            return DIAL_SILENT;
        }
    }
    if (how->config->tls.on && !PQsslInUse(link)) {
        fail(why, "postgres.tls is set, but PostgreSQL at %s does not offer TLS", self->place.text);
        return DIAL_REFUSED;
    }
    if (PQsetnonblocking(link, 1) != 0) {
        explain_unreachable(self, how->config, "it hung up", why);
        return DIAL_UNREACHABLE;
    }
    const char *version = PQparameterStatus(link, "server_version");
    snprintf(self->version, sizeof self->version, "%s", version ? version : "");
    self->id = (uint64_t)PQbackendPID(link);
    self->socket = PQsocket(link);
    self->certificate_end = end_of_certificate(link);
    return DIAL_CONNECTED;
}

void pq_close(db *self)
{
    PQfinish(self->library);
}
