import java.io.BufferedOutputStream;
import java.io.BufferedReader;
import java.io.DataOutputStream;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import org.apache.lucene.index.DirectoryReader;
import org.apache.lucene.index.MultiTerms;
import org.apache.lucene.index.Terms;
import org.apache.lucene.index.TermsEnum;
import org.apache.lucene.store.Directory;
import org.apache.lucene.store.FSDirectory;
import org.apache.lucene.util.BytesRef;

/**
 * Streams the terms of Lucene indexes, which it only reads. The arguments are field names. Each line of the input is
 * the file URL of an index. The output is records of a kind (1 byte), a number (4), a length (2) and that many bytes;
 * index-terms.ts reads them.
 */
public class TermExporter {
    private static final DataOutputStream OUT =
            new DataOutputStream(new BufferedOutputStream(new FileOutputStream(FileDescriptor.out), 1 << 16));

    public static void main(String[] fields) throws IOException {
        BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line = input.readLine(); line != null; line = input.readLine()) {
            try {
                export(Path.of(URI.create(line)), fields);
                write('E', 0, new BytesRef());
            } catch (IOException | RuntimeException failure) {
                String reason = failure.toString();
                write('X', 0, new BytesRef(reason.substring(0, Math.min(reason.length(), 1000))));
            }
            OUT.flush();
        }
    }

    private static void export(Path index, String[] fields) throws IOException {
        try (Directory directory = FSDirectory.open(index); DirectoryReader reader = DirectoryReader.open(directory)) {
            for (String field : fields) {
                Terms terms = MultiTerms.getTerms(reader, field);
                if (terms == null || reader.numDocs() == 0) {
                    continue;
                }
                write('F', reader.numDocs(), new BytesRef(field));
                TermsEnum each = terms.iterator();
                for (BytesRef term = each.next(); term != null; term = each.next()) {
                    write('T', each.docFreq(), term);
                }
            }
        }
    }

    private static void write(char kind, int number, BytesRef bytes) throws IOException {
        OUT.writeByte(kind);
        OUT.writeInt(number);
        OUT.writeShort(bytes.length);
        OUT.write(bytes.bytes, bytes.offset, bytes.length);
    }
}
