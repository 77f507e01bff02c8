import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.errors.SaslAuthenticationException;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.scram.ScramCredentialCallback;
import org.apache.kafka.common.security.scram.internals.ScramFormatter;
import org.apache.kafka.common.security.scram.internals.ScramMechanism;

/** Fails the first logins, and then every fifth, as Amazon MSK does when they come too fast. */
public class CrowdedLogins implements AuthenticateCallbackHandler {
    private static final AtomicInteger logins = new AtomicInteger();

    @Override
    public void handle(Callback[] callbacks) throws java.io.IOException {
        int login = logins.getAndIncrement();
        if (login < 4 || login % 5 == 0) {
            throw new SaslAuthenticationException("[1a2b3c]: Too many connects");
        }
        for (Callback callback : callbacks) {
            if (callback instanceof ScramCredentialCallback wanted) {
                try {
                    ScramFormatter formatter = new ScramFormatter(ScramMechanism.SCRAM_SHA_512);
                    wanted.scramCredential(formatter.generateCredential("right", 4096));
                } catch (java.security.NoSuchAlgorithmException error) {
                    throw new java.io.IOException(error);
                }
            }
        }
    }

    @Override
    public void configure(Map<String, ?> settings, String mechanism, List<AppConfigurationEntry> jaas) {}

    @Override
    public void close() {}
}
