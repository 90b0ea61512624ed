import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.lucene.search.suggest.InputIterator;
import org.apache.lucene.search.suggest.Lookup.LookupResult;
import org.apache.lucene.search.suggest.fst.WFSTCompletionLookup;
import org.apache.lucene.store.FSDirectory;
import org.apache.lucene.util.BytesRef;
import org.apache.lucene.util.Version;

/** Lucene's side of the benchmark. It answers one line for each command line, so that the two sides can take turns. */
public class LucenePeer {
    static BytesRef[] terms;
    static long[] weights;
    static WFSTCompletionLookup lookup;

    public static void main(String[] args) throws IOException {
        Path folder = Path.of(args[0]);
        List<String> lines = Files.readAllLines(folder.resolve("terms.tsv"));
        terms = lines.stream().map(line -> new BytesRef(line.split("\t")[0])).toArray(BytesRef[]::new);
        weights = lines.stream().mapToLong(line -> Long.parseLong(line.split("\t")[1])).toArray();
        BufferedReader commands = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line = commands.readLine(); line != null; line = commands.readLine()) {
            String[] words = line.split("\t");
            String[] prefixes = words.length > 2 ? words[2].split(" ") : null;
            System.out.println(switch (words[0]) {
                case "version" -> Version.LATEST.toString();
                case "build" -> build(folder);
                case "time" -> time(prefixes, Integer.parseInt(words[1]));
                default -> answers(prefixes);
            });
        }
    }

    static String build(Path folder) throws IOException {
        long start = System.nanoTime();
        lookup = new WFSTCompletionLookup(FSDirectory.open(folder), "wfst");
        lookup.build(new Terms());
        ByteArrayOutputStream stored = new ByteArrayOutputStream();
        lookup.store(stored);
        return (System.nanoTime() - start) / 1e6 + " " + stored.size();
    }

    static String time(String[] prefixes, int repeats) throws IOException {
        long start = System.nanoTime();
        long sum = 0;
        for (int i = 0; i < repeats; i++) {
            for (String prefix : prefixes) {
                for (LookupResult result : lookup.lookup(prefix, false, 10)) {
                    sum += result.value + result.key.charAt(result.key.length() - 1);
                }
            }
        }
        return (System.nanoTime() - start) / 1e6 + " " + sum;
    }

    static String answers(String[] prefixes) throws IOException {
        StringBuilder all = new StringBuilder();
        for (String prefix : prefixes) {
            List<LookupResult> results = lookup.lookup(prefix, false, 10);
            all.append(results.stream().map(r -> r.key + "=" + r.value).collect(Collectors.joining(","))).append(' ');
        }
        return all.toString().trim();
    }

    static class Terms implements InputIterator {
        int index = -1;

        public BytesRef next() { return ++index < terms.length ? terms[index] : null; }
        public long weight() { return weights[index]; }
        public BytesRef payload() { return null; }
        public boolean hasPayloads() { return false; }
        public Set<BytesRef> contexts() { return null; }
        public boolean hasContexts() { return false; }
    }
}
