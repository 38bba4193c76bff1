% Writes the files beside it: octave-cli write.m
save_header_format_string('# Created by Octave');
n = permute(reshape(0:23, 4, 2, 3), [2 1 3]);
H = round(1e3 * cos(n .* n + 1)) / 1e3 + 1i * round(1e3 * sin(2.7 * n .* n + 2)) / 1e3;
run.H = H; run.title = 'a run';
list = {H(:, :, 1), H(:, :, 2), H(:, :, 3)};
for user = 1:2, for r = 1:3, grid{user, r} = H(user, :, r); end, end
for r = 1:3, drops(r).H = H(:, :, r); end
I = real(H); Q = imag(H); empty = []; span = 1:4; thin = sparse(H(:, :, 1));
names = {'H', 'run', 'list', 'grid', 'drops', 'I', 'Q', 'empty', 'span', 'thin'};
for format = {'v6', 'v7', 'hdf5'}, save(['-' format{1}], [format{1} '.mat'], names{:}); end
H = H(:, :, 1);
for format = {'v4', 'binary', 'zip', 'text'}, save(['-' format{1}], [format{1} '.mat'], 'H'); end
csvwrite('csvwrite.csv', H);
file = fopen('mat2str.txt', 'w'); fputs(file, mat2str(H)); fclose(file);
